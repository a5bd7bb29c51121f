"""What a copied cookie can do, and until when."""

import subprocess
from contextlib import ExitStack

import pytest
from sqlalchemy import select

from portal_kit.access import operator_sessions
from portal_kit.storage import short_lived
from tests.support.demo import DAYKEY
from tests.support.scene import failing
from tests.support.served import LiveStack
from tests.support.stack import PASSWORD, Visitor, error_code, words
from wallet_app.actions import sessions

NEW = "another long password"


def copy_of(visitor):
    visitor.token()
    thief = Visitor(visitor.url)
    thief.http.cookies.update(visitor.http.cookies.copy())
    assert is_in(thief)
    return thief


def is_in(visitor):
    return not visitor.get("/").url.endswith(("/sign-in", "/unlock"))


def add(visitor, name, **more):
    return visitor.post("/operators", name=name, password=NEW, again=NEW, **more)


def daykey(stack, *arguments):
    command = [*DAYKEY, *map(str, arguments), "--data", stack.path]
    subprocess.run(command, check=True, capture_output=True)


@pytest.mark.parametrize("role", ["issuer", "verifier"])
def test_a_copied_cookie_ends_with_sign_out(either_stack, role):
    clerk, elsewhere = either_stack.visitor(role), either_stack.visitor(role)
    either_stack.restart(role)
    before = copy_of(clerk)
    clerk.post("/sign-in", name="clerk", password=PASSWORD)
    thief = copy_of(clerk)
    clerk.post("/sign-out")
    for cookie in (thief, before):
        assert "You were signed out" in words(add(cookie, "thief"))
    assert getattr(either_stack, role).operators.names() == ["clerk"]
    assert is_in(elsewhere)


@pytest.mark.slow
def test_sign_out_reaches_every_worker(tmp_path):
    with ExitStack() as cleanup:
        stack = LiveStack(tmp_path / "data", cleanup)
        clerk = stack.visitor("verifier")
        thief = copy_of(clerk)
        with stack.served("verifier", "--workers", 2):
            thief.http.headers["Connection"] = "close"
            assert all(is_in(thief) for _ in range(8))
            clerk.post("/sign-out")
            assert not any(is_in(thief) for _ in range(8))


def test_a_new_password_ends_every_other_session(either_stack):
    clerk, elsewhere = either_stack.visitor("issuer"), either_stack.visitor("issuer")
    thief = copy_of(clerk)
    assert error_code(thief.post("/password", current="?", new=NEW, again=NEW)) == "wrong_password"
    assert error_code(clerk.post("/password", current=PASSWORD, new="x")) == "weak_password"
    assert "is changed" in words(clerk.post("/password", current=PASSWORD, new=NEW, again=NEW))
    assert [is_in(visitor) for visitor in (clerk, elsewhere, thief)] == [True, False, False]
    assert error_code(thief.post("/sign-in", name="clerk", password=PASSWORD)) == "wrong_password"
    assert "Sign out" in words(elsewhere.post("/sign-in", name="clerk", password=NEW))
    assert "clerk Changed the password of clerk" in words(clerk.get("/audit"))


def test_a_password_set_on_the_command_line_ends_sessions(stack, monkeypatch):
    clerk = stack.visitor("verifier")
    monkeypatch.setenv("DAYKEY_PASSWORD", NEW)
    daykey(stack, "operator", "password", "verifier", "Clerk")
    assert not is_in(clerk)
    assert "Sign out" in words(clerk.post("/sign-in", name="clerk", password=NEW))
    with failing("unknown_operator"):
        stack.verifier.operators.set_password("nobody", NEW)


def test_a_session_does_not_pass_to_a_later_operator_of_that_name(stack):
    clerk, operators = stack.visitor("issuer"), stack.issuer.operators
    operators.add("second", NEW)
    operators.add(operators.remove("clerk"), PASSWORD)
    assert not is_in(clerk)


def test_a_restore_brings_no_session_back(either_stack, tmp_path, new_url, monkeypatch):
    stack, clerk = either_stack, either_stack.visitor("verifier")
    thief = copy_of(clerk)
    daykey(stack, "backup", "verifier", "--out", tmp_path / "backup.zip")
    clerk.post("/sign-out")
    stack.stop("verifier")
    (stack.path / "verifier").rename(tmp_path / "lost")
    if url := new_url():
        monkeypatch.setenv("DAYKEY_DATABASE_URL", url)
    daykey(stack, "restore", "verifier", tmp_path / "backup.zip")
    stack.start("verifier")
    assert not is_in(thief)
    assert is_in(stack.visitor("verifier"))


def test_an_older_sign_in_needs_the_password_to_add_or_remove(stack, monkeypatch):
    clerk, operators = stack.visitor("verifier"), stack.verifier.operators
    assert "Your own password" not in words(clerk.get("/operators"))
    add(clerk, "second")
    monkeypatch.setattr(operator_sessions, "RECENT_SECONDS", 0)
    thief = copy_of(clerk)
    for page in ("/operators", "/operators/remove?operator=second"):
        assert "Your own password" in words(clerk.get(page))
    assert "can now sign in" in words(add(clerk, "third", own_password=PASSWORD))
    for typed, code in (("", "password_needed"), (NEW, "wrong_password")):
        assert error_code(add(thief, "thief", own_password=typed)) == code
        removing = thief.post("/operators/remove", operator="second", own_password=typed)
        assert error_code(removing) == code
    assert operators.names() == ["clerk", "second", "third"]
    clerk.post("/operators/remove", operator="second", own_password=PASSWORD)
    assert operators.names() == ["clerk", "third"]


def test_a_cookie_gives_few_guesses_at_the_password(stack, monkeypatch):
    monkeypatch.setattr(operator_sessions, "RECENT_SECONDS", 0)
    monkeypatch.setattr("portal_kit.access.operators.WRONG_PASSWORDS_A_MINUTE", 2)
    thief = stack.visitor("issuer")
    add(thief, "thief", own_password="a guess")
    thief.post("/password", current="a guess", new=NEW, again=NEW)
    assert error_code(add(thief, "thief", own_password=PASSWORD)) == "too_many_attempts"
    assert stack.issuer.operators.names() == ["clerk"]


def test_the_database_holds_nothing_that_opens_a_session(stack, monkeypatch):
    operators = stack.issuer.operators
    session = operators.authenticate("clerk", PASSWORD)
    with stack.issuer.database.shared._engine.connect() as connection:
        (row,) = connection.execute(select(short_lived.TABLE).filter_by(kind="session"))
    assert session.session_id not in repr(row)
    # The stamp is what cookies held before sessions were kept here.
    assert [operators.resume(name) for name in (row.name, session.stamp)] == [None, None]
    assert operators.resume(session.session_id) == session
    monkeypatch.setattr(operator_sessions, "LONGEST_SECONDS", 0)
    assert operators.resume(operators.authenticate("clerk", PASSWORD).session_id) is None


@pytest.mark.parametrize("ending", ["lock", "another wallet", "passphrase", "another process"])
def test_a_copied_wallet_cookie_ends_too(stack, ending):
    holder = stack.visitor("wallet")
    thief = copy_of(holder)
    if ending == "lock":
        holder.post("/lock")
    elif ending == "another wallet":
        holder.post("/create", name="other", passphrase=NEW, again=NEW)
    elif ending == "passphrase":
        holder.post("/settings", step="passphrase", current=PASSWORD, new=NEW, again=NEW)
    else:
        stack.vault.set_passphrase(NEW)
    assert not is_in(thief)
    assert is_in(holder) == (ending in ("another wallet", "passphrase"))


def test_a_wallet_in_constant_use_locks_in_the_end(stack):
    unlocked = sessions.Sessions(600)
    name = unlocked.start(stack.vault)
    assert unlocked.use(name) is stack.vault
    unlocked._open[name].started -= sessions.LONGEST_SECONDS
    assert unlocked.use(name) is None
