"""Schemas, settings and secrets on disk."""

import sqlite3
import stat
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

import issuer_portal.storage.models as issuer
import verifier_portal.storage.models as verifier
import wallet_app.storage.models as wallet
from portal_kit.access.operators import OperatorBase
from portal_kit.storage.database import Database
from portal_kit.storage.engines import revisions
from tests.support.scene import failing


def has_a_model(name, *_):
    return not (name or "").startswith("credential_words")


@pytest.mark.parametrize("models", [issuer, verifier, wallet], ids=lambda module: module.__name__)
def test_migrations_build_what_the_models_describe(models, tmp_path, new_url):
    tables = [models.Base.metadata] + ([] if models is wallet else [OperatorBase.metadata])
    database = Database(tmp_path, models.MIGRATIONS, create=True, url=new_url())
    with closing(database), database.engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"include_name": has_a_model})
        assert compare_metadata(context, tables) == []


@pytest.mark.parametrize("models", [issuer, verifier, wallet], ids=lambda module: module.__name__)
def test_the_files_names_give_the_migrations_in_order(models):
    """A database is taken for up to date by these names, without Alembic."""
    scripts = ScriptDirectory(models.MIGRATIONS, version_locations=[models.MIGRATIONS])
    newest_first = [script.revision for script in scripts.walk_revisions()]
    assert revisions(models.MIGRATIONS) == newest_first[::-1]


def test_a_missing_or_newer_database_is_not_replaced(tmp_path):
    with failing("damaged_data"):
        Database(tmp_path, issuer.MIGRATIONS)
    Database(tmp_path, issuer.MIGRATIONS, create=True).close()
    with closing(sqlite3.connect(tmp_path / "daykey.sqlite3")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    with failing("unsupported_version"):
        Database(tmp_path, issuer.MIGRATIONS)


def test_secrets_are_private_to_their_owner(stack):
    stack.issue()
    secrets = [p for p in stack.path.glob("*/private/*") if p.suffix != ".lock"]
    assert {"master.key", "signing-keys.json", "daykey.sqlite3"} <= {path.name for path in secrets}
    for path in [*secrets, *stack.path.glob("*/private")]:
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("tick_seconds = 1", "tick_second = 1", "'tick_second' is not a setting"),
        ("tick_seconds = 1", "tick_seconds = 0", "from 1 to 120"),
        ("tick_seconds = 1", "tick_seconds = ", "not valid TOML"),
        ('"UTC"', '"Europe/Rome"', "count days in UTC"),
        ("claims.insurer]", "claims.iss]", "reserves"),
    ],
)
def test_bad_settings_are_named(stack, old, new, named):
    stack.edit_settings("issuer", old, new)
    with failing("bad_settings") as caught:
        stack.restart("issuer")
    assert named in caught.value.message
