import json
import time
from dataclasses import replace

from sqlalchemy import delete, update

from daykey.cli import execute
from issuer_portal.actions import offering
from issuer_portal.storage.models import CredentialRow
from revoc_lib.values.encoding import to_base64
from tests.support.scene import day, failing
from tests.support.stack import PASSWORD, PERSON, error_code, words
from wallet_app.actions import cards, sharing


def on_disk(stack):
    return b"".join(
        path.read_bytes() for path in (stack.path / "wallet").rglob("*") if path.is_file()
    )


def test_nothing_readable_is_on_disk(stack):
    card = stack.issue()
    shown = stack.present(card)
    seed = card.held._seed
    for secret in (
        "Müller",
        card.id,
        to_base64(seed),
        shown[-60:],
        stack.urls["verifier"],
        PASSWORD,
    ):
        assert secret.encode() not in on_disk(stack)
    assert seed not in on_disk(stack)


def test_it_presents_with_the_issuer_and_the_authority_off(stack):
    card = stack.issue()
    stack.stop("issuer")
    stack.stop("authority")
    stack.restart("wallet")
    holder = stack.visitor("wallet")
    choice = {"to": stack.urls["verifier"], "reviewed": "today..+1", "step": "confirm"}
    page = holder.post(f"/credentials/{card.id}/share", **choice)
    shown = holder.http.get(f"{page.url}/presentation.txt").text
    assert stack.statuses(shown) == ["unavailable", "pending"]
    stack.start("issuer")
    assert stack.statuses(shown) == ["valid", "pending"]


def test_a_wrong_passphrase_is_refused_and_guessing_is_slowed(stack):
    stranger = stack.visitor("wallet", signed_in=False)
    answers = [stranger.post("/unlock", name=stack.vault.name, passphrase="no") for _ in range(11)]
    assert [answer.status_code for answer in answers] == [422] * 10 + [429]
    assert error_code(answers[0]) == "wrong_passphrase"


def test_presets_and_bad_choices(stack):
    card, holder = stack.issue(), stack.visitor("wallet")
    stack.wait(days=3)

    def review(**fields):
        fields = {"to": stack.urls["verifier"], "step": "review"} | fields
        return holder.post(f"/credentials/{card.id}/share", **fields)

    assert "8 Jan 2027 to 14 Jan 2027 7 days" in words(review(preset="week"))
    assert "8 Jan 2027 to 6 Feb 2027 30 days" in words(review(preset="month"))
    assert "6 Jan 2027 1 day" in words(review(preset="past", past_day=day(1)))
    for code, fields in {
        "outside_validity": {"preset": "past", "past_day": day(-1)},
        "bad_day": {"preset": "period", "first_day": day(3), "last_day": day(1)},
        "missing_value": {"preset": "period", "first_day": day(3)},
        "no_days": {"preset": "list", "days": ""},
        "insecure_address": {"preset": "today", "to": "http://verifier.example"},
    }.items():
        answer = review(**fields)
        assert (answer.status_code, error_code(answer)) == (400, code)
    assert sharing.history(stack.vault) == []


def test_history_outlives_a_removed_credential(stack):
    card, holder = stack.issue(), stack.visitor("wallet")
    stack.present(card, "today")
    stack.present(card, "today..+9")
    stack.wait(days=1)
    assert "was removed" in words(holder.post(f"/credentials/{card.id}/remove"))
    assert cards.all_cards(stack.vault) == []
    running, ended = words(holder.get("/history")).split("Ended")
    assert "5 Jan 2027 to 14 Jan 2027" in running
    assert "5 Jan 2027" in ended
    assert {share.presentation for share in sharing.history(stack.vault)} == {None}


def test_an_unlocked_wallet_reads_a_card_once_and_still_sees_what_others_change(stack):
    card = stack.issue()
    assert cards.find_card(stack.vault, card.id) is cards.find_card(stack.vault, card.id)
    elsewhere = stack.wallets.vaults.unlock(stack.vault.name, PASSWORD)
    elsewhere.save(replace(card, name="Renamed"))
    assert cards.find_card(stack.vault, card.id).name == "Renamed"
    cards.remove_card(elsewhere, card.id)
    assert cards.all_cards(stack.vault) == []


def test_check_my_status(stack):
    card, holder = stack.issue(), stack.visitor("wallet")
    stack.restrict(card, reason="A false report")
    page = words(holder.post(f"/credentials/{card.id}/status"))
    assert "Suspended today" in page
    assert "A false report" in page
    stack.stop("issuer")
    assert "Could not be checked" in words(holder.post(f"/credentials/{card.id}/status"))


def test_check_my_status_says_when_the_issuer_leaves_the_tag_out(stack, monkeypatch, capsys):
    card, holder = stack.issue(), stack.visitor("wallet")
    monkeypatch.setattr("daykey.data.real_time", stack.clock)
    monkeypatch.setenv("DAYKEY_PASSPHRASE", PASSWORD)
    command = ["wallet", "status", card.id, "--data", str(stack.path)]
    assert execute(command) == 0
    with stack.issuer.changing() as change:
        change.session.execute(delete(CredentialRow))
    stack.wait(days=1)
    page = holder.post(f"/credentials/{card.id}/status")
    assert error_code(page) == "not_listed"
    assert "tables leave this credential out today" in words(page)
    assert execute(command) == 3
    assert "tables leave this credential out today" in capsys.readouterr().err
    assert execute([*command, "--json"]) == 3
    assert json.loads(capsys.readouterr().out)["error"] == "not_listed"


def test_a_credential_with_the_id_of_one_that_is_held_does_not_displace_it(stack):
    card = stack.issue()
    other = PERSON | {"family_name": "Other"}
    with stack.issuer.changing() as change:  # The issuer offers other claims under the same id.
        change.session.execute(update(CredentialRow).values(collected_at=None, claims=other))
    row = offering.offer_again(stack.issuer, "test", card.id)
    link = offering.offer_link(stack.issuer, row)
    with failing("duplicate_id"):
        stack.accept(link, row.tx_code)
    page = stack.visitor("wallet").post("/accept", offer=link, tx_code=row.tx_code)
    assert error_code(page) == "duplicate_id"
    assert [kept.held.to_bytes() for kept in cards.all_cards(stack.vault)] == [card.held.to_bytes()]


def test_a_backup_moves_to_another_wallet_and_wallets_are_apart(stack):
    card = stack.issue()
    stack.present(card)
    backup = stack.visitor("wallet").post("/settings", step="export", passphrase=PASSWORD).content
    assert "Müller".encode() not in backup
    other = stack.visitor("wallet", signed_in=False)
    other.post("/create", name="other", passphrase="another passphrase", again="another passphrase")
    assert other.get(f"/credentials/{card.id}").status_code == 404

    def restore(data, passphrase=PASSWORD):
        files = {"backup": ("backup", data)}
        return other.post("/settings", files, step="import", backup_passphrase=passphrase)

    assert error_code(restore(backup, "wrong")) == "wrong_passphrase"
    assert error_code(restore(b"hello")) == "foreign_file"
    assert error_code(restore(backup[:-9])) == "malformed"
    assert "added 1 credential." in words(restore(backup))
    assert "added 0 credentials" in words(restore(backup))
    vault = stack.wallets.vaults.unlock("other", "another passphrase")
    shown = cards.find_card(vault, card.id).held.present(
        to=stack.urls["verifier"], days="today", now=stack.now
    )
    assert (stack.statuses(shown), len(sharing.history(vault))) == (["valid"], 1)


def test_a_new_passphrase_ends_the_old_one_and_other_sessions(stack):
    card, here, elsewhere = stack.issue(), stack.visitor("wallet"), stack.visitor("wallet")
    change = {"step": "passphrase", "new": "a newer passphrase", "again": "a newer passphrase"}
    assert error_code(here.post("/settings", current="wrong", **change)) == "wrong_passphrase"
    assert "is changed" in words(here.post("/settings", current=PASSWORD, **change))
    assert elsewhere.get("/").url.endswith("/unlock")
    assert elsewhere.post("/unlock", name="default", passphrase=PASSWORD).status_code == 422
    elsewhere.post("/unlock", name="default", passphrase="a newer passphrase")
    assert "Müller" in words(elsewhere.get(f"/credentials/{card.id}"))


def test_it_locks_when_idle(stack):
    stack.edit_settings("wallet", "format = 1", "format = 1\nidle_seconds = 2")
    stack.restart("wallet")
    holder = stack.visitor("wallet")
    time.sleep(2.1)
    assert holder.get("/history").url.endswith("/unlock")
