"""The issuer's list, search and audit pages, at 10 thousand credentials and at many more.

python scripts/time_pages.py [--credentials N]

It uses SQLite, or the empty PostgreSQL database in DAYKEY_DATABASE_URL, which it leaves empty.
"""

import hashlib
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
from flask.testing import FlaskClient
from sqlalchemy import insert

from daykey.bench.filling import given_name
from issuer_portal import service
from issuer_portal.actions import offering
from issuer_portal.app import create_app
from issuer_portal.storage.models import AuditRow, CredentialRow
from portal_kit.settings import Site
from portal_kit.storage import postgres
from revoc_lib import Authority
from revoc_lib.net.discovery import AuthorityProfile

SMALL = 10_000
_BATCH = 5000
_REPEATS = 25
_OPERATOR = ("clerk", "only for a benchmark")
_SITE = Site("Issuer", "http://localhost", "127.0.0.1", 1)  # It is never served.


@contextmanager
def _empty_issuer() -> Iterator[service.Issuer]:
    now = datetime.now(UTC)
    authority = AuthorityProfile("Keys", "https://keys.example", Authority.generate().parameters)
    with TemporaryDirectory() as folder:
        path, url = Path(folder) / "issuer", os.environ.get("DAYKEY_DATABASE_URL")
        service.initialise(
            path, _SITE, authority, _OPERATOR, lambda k: k.change_key(_SITE, now), database_url=url
        )
        with closing(service.open_issuer(path, lambda: now)) as issuer:
            try:
                yield issuer
            finally:
                if issuer.database.is_postgres:
                    postgres.drop_tables(issuer.database.engine)


def _credential(issuer: service.Issuer, number: int) -> dict[str, Any]:
    """The oldest are diplomas, so a search for those cannot stop among the newest."""
    drawn = int.from_bytes(hashlib.sha256(b"%d" % number).digest()[:8])
    claims = {
        "family_name": "Rossi" if drawn % 16 == 0 else given_name(-1 - drawn % 20_000),
        "given_name": given_name(number),
        "birth_date": f"{1940 + drawn % 67}-{1 + drawn // 67 % 12:02}-{1 + drawn // 804 % 28:02}",
    }
    kind = issuer.settings.types["diploma" if number < SMALL // 2 else "driving_licence"]
    return offering.new_credential(issuer, kind, claims, issuer.clock()) | {"stamp": 1}


def _fill(issuer: service.Issuer, first: int, end: int) -> dict[str, Any]:
    """Returns one of the oldest that it made."""
    said = {"at": issuer.clock(), "actor": "clerk", "action": "offered", "detail": ""}
    made = []
    for start in range(first, end, _BATCH):
        rows = [_credential(issuer, n) for n in range(start, min(start + _BATCH, end))]
        made.append(rows[0])
        with issuer.database.session() as session:
            session.execute(insert(CredentialRow).returning(CredentialRow.number), rows)
            session.execute(insert(AuditRow), [said | {"credential_id": r["id"]} for r in rows])
    if issuer.database.is_postgres:
        with issuer.database.engine.begin() as connection:
            connection.exec_driver_sql("ANALYZE credentials")  # As autovacuum soon would.
    return made[0]


def _best_ms(load: Callable[[], Any], expected: str) -> float:
    times = []
    for _ in range(_REPEATS):
        started = time.perf_counter()
        page = load().text
        times.append(time.perf_counter() - started)
        if expected not in page:
            raise click.ClickException(f"A page does not say '{expected}'.")
    return 1000 * min(times)


def _token(clerk: FlaskClient, path: str) -> str:
    return str(re.findall(r'name="csrf_token" value="([^"]+)"', clerk.get(path).text)[0])


def _pages(clerk: FlaskClient, oldest: dict[str, Any]) -> dict[str, float]:
    def results_of(words: str) -> str:
        form = {"words": words, "csrf_token": _token(clerk, "/credentials")}
        return str(clerk.post("/credentials", data=form).location)

    claims, link = oldest["claims"], oldest["id"]
    pages = {
        "List": ("/credentials", "More than 1,000"),
        "Rare name": (results_of(claims["given_name"]), link),
        "Common name": (results_of("rossi"), "Rossi"),
        "Type, newest": (results_of("driving licence"), "More than 1,000"),
        "Type, oldest": (results_of("diploma"), "More than 1,000"),
        "Id": (results_of(link), link),
        "No match": (results_of("zzyzx"), "Nothing matches"),
        "Name and birth date": (results_of("{family_name} {birth_date}".format(**claims)), link),
        "Audit log": ("/audit", "Offered"),
    }
    return {n: _best_ms(partial(clerk.get, path), said) for n, (path, said) in pages.items()}


@click.command()
@click.option("--credentials", type=click.IntRange(min=SMALL + 1), default=1_000_000)
def main(credentials: int) -> None:
    with _empty_issuer() as issuer:
        clerk = create_app(issuer).test_client()
        account = {"name": _OPERATOR[0], "password": _OPERATOR[1]}
        clerk.post("/sign-in", data=account | {"csrf_token": _token(clerk, "/sign-in")})
        oldest = _fill(issuer, 0, SMALL)
        small = _pages(clerk, oldest)
        _fill(issuer, SMALL, credentials)
        large = _pages(clerk, oldest)
    click.echo(f"| Page | {SMALL:,} | {credentials:,} | Ratio |\n|---|---|---|---|")
    for name, before in small.items():
        after = large[name]
        click.echo(f"| {name} | {before:.1f} ms | {after:.1f} ms | {after / before:.1f} |")


if __name__ == "__main__":
    main()
