"""The host's routes for a wallet on a device, over HTTP."""

import logging
import re
from urllib.parse import urlencode

import pytest
from sqlalchemy import select

from portal_kit.access.operators import WRONG_PASSWORDS_A_MINUTE
from revoc_lib import UnavailableError
from revoc_lib.holder import own_trust
from revoc_lib.values.encoding import from_cbor, to_base64, to_cbor
from tests.support.helped import Helped, issuer_sees  # noqa: F401
from tests.support.stack import PASSWORD
from verifier_portal.actions import requesting
from wallet_app.actions import keeping, sharing
from wallet_app.actions.collecting import CredentialEndpoint
from wallet_app.actions.own_status import refresh
from wallet_app.storage.items import Card, Collection, Share
from wallet_app.storage.models import ItemRow, WalletRow

WITH_A_PASS = "time list copy taken delete offer accept request answer refusal summary status"


@pytest.fixture
def device(stack):
    return Helped(stack).sign_in()


def ids(cards=(), shares=()):
    return {"card": [card.id for card in cards], "share": [share.id for share in shares]}


def stored(stack, column):
    with stack.vault.database.session() as session:
        return list(session.scalars(select(column)))


def on_disk(stack):
    return b"".join(f.read_bytes() for f in (stack.path / "wallet").rglob("*") if f.is_file())


def new_request(stack):
    row = requesting.open_request(stack.verifier, "test", requesting.Wanted(type="licence"))
    return row, requesting.link_to(stack.verifier, row, same_device=False)


def test_an_answer_sets_no_cookie_is_not_cached_and_leaves_no_pass_behind(stack, caplog):
    caplog.set_level(logging.DEBUG)
    device = Helped(stack).sign_in()
    for given, status in ((device.given, 200), (device.given | {"name": "other"}, 403)):
        answer = device.send("list", to_cbor({"v": 1, "pass": given}))
        assert (answer.status_code, answer.headers["Cache-Control"]) == (status, "no-store")
        assert "Set-Cookie" not in answer.headers
        said = from_cbor(answer.content, "answer")
        assert (said["now"], said["setup"]["idle_seconds"]) == (stack.now.timestamp(), 600)
    key, left = device.given["key"], on_disk(stack) + caplog.text.encode()
    spellings = [PASSWORD, key.hex(), to_base64(key), repr(key)]
    assert not any(secret in left for secret in [key, *map(str.encode, spellings)])


@pytest.mark.parametrize("paths", [WITH_A_PASS.split()[:6], WITH_A_PASS.split()[6:]])
def test_no_route_works_with_the_pass_of_another_wallet(stack, device, paths):
    card, other = stack.issue(), Helped(stack)
    other.name = stack.wallets.vaults.create("other", PASSWORD).name  # The same passphrase.
    device.given["key"] = other.sign_in().given["key"]
    for path in paths:
        assert device.refusal(path, ids=ids([card])) == "needs_host_passphrase"
    assert other.ask("copy", ids=ids([card]))["card"] == []
    other.ask("delete", ids=ids([card]))
    assert (len(stack.vault.all(Card)), keeping.is_on_a_device(stack.vault)) == (1, False)


def test_nothing_in_the_database_or_a_cookie_is_a_pass(stack, device):
    (locked,) = stored(stack, WalletRow.locked_key)
    sealed = from_cbor(locked, "key")["sealed"]
    for key in (stack.vault._key, sealed[:32], sealed[12:44], sealed[-32:], bytes(32)):
        device.given["key"] = key
        assert device.refusal("list") == "needs_host_passphrase"
    browser, headers = stack.visitor("wallet"), {"Content-Type": "application/cbor"}
    answer = browser.http.post(f"{browser.url}/help/list", to_cbor({"v": 1}), headers=headers)
    assert from_cbor(answer.content, "answer")["error"]["code"] == "malformed"


def test_setting_the_passphrase_ends_every_pass_even_if_it_is_the_same(stack, device):
    keeping.change_passphrase(stack.vault, PASSWORD)
    assert device.refusal("list") == "needs_host_passphrase"
    assert device.sign_in().ask("list")["ids"] == ids()


def test_guesses_at_passphrases_and_passes_are_limited_together(stack, device):
    for _ in range(WRONG_PASSWORDS_A_MINUTE + 1):  # Other failures, and forms, do not count.
        assert device.refusal("offer", link="nonsense") == "foreign_code"
        assert device.send("sign-in", b"a=b", "text/plain").status_code == 415
    guesser = Helped(stack)
    guesser.given = {"name": "default", "key": bytes(32)}
    assert guesser.refusal("list") == "needs_host_passphrase"
    for name in (["default", "nobody"] * 10)[: WRONG_PASSWORDS_A_MINUTE - 1]:
        assert guesser.refusal("sign-in", name=name, passphrase="a guess") == "wrong_passphrase"
    assert guesser.refusal("sign-in", name="default", passphrase=PASSWORD) == "slow_down"
    assert device.refusal("list") == "slow_down"


def test_bad_bodies_get_a_plain_answer(device):
    assert device.refusal("offer", link="x" * (1 << 20)) == "too_large"
    assert device.refusal("list", v=2) == "unsupported_version"
    assert device.refusal("copy", ids={"card": [1], "share": []}) == "malformed"
    assert device.send("list", b"\xff").status_code == 422


def test_broken_storage_is_not_told_as_a_wrong_pass_or_an_empty_wallet(stack, device):
    with stack.vault.database.engine.begin() as connection:
        connection.exec_driver_sql("DROP TABLE items")
    assert device.refusal("list") == "storage_failed"


def test_a_deleted_copy_is_off_the_disk_and_only_what_was_named_goes(stack, device):
    card = stack.issue()
    stack.present(card)
    backup, sealed = keeping.export_backup(stack.vault, PASSWORD), stored(stack, ItemRow.sealed)
    refresh(stack.wallets, stack.vault)  # It seals the card a second time.
    sealed += stored(stack, ItemRow.sealed)
    pieces = {one[at : at + 24] for one in sealed for at in range(0, len(one) - 24, 200)}
    shares = stack.vault.all(Share)
    device.ask("taken", ids=ids([card], shares))  # The host's copy is still wanted.
    assert device.ask("list")["ids"] == ids([card], shares)
    before = on_disk(stack)
    assert sum(piece in before for piece in pieces) > len(pieces) // 2

    later = stack.issue(family_name="Later")
    said = device.ask("delete", ids=ids([card], shares))
    assert (said["ids"], said["is_on_a_device"], said["is_erasing"]) == (ids([later]), True, False)
    seed, after = from_cbor(card.held.to_bytes(), "card")["seed"], on_disk(stack)
    assert [one for one in (*pieces, seed, "Müller".encode()) if one in after] == []
    device.ask("taken", ids=ids([later]))
    assert (stack.vault.all(Card), sharing.history(stack.vault)) == ([], [])

    assert keeping.is_on_a_device(stack.vault)
    assert keeping.import_backup(stack.vault, backup, PASSWORD) == 1
    device.ask("taken", ids=ids([card], shares))
    assert (len(stack.vault.all(Card)), keeping.is_on_a_device(stack.vault)) == (1, False)


def test_a_reply_goes_only_where_its_own_request_says(stack, device, issuer_sees):  # noqa: F811
    row, link = new_request(stack)
    token = {"credential": ["a~"]}
    assert device.refusal("answer", link=link, vp_token=token) == "not_read"
    link = device.ask("request", link=link)["link"]
    assert device.refusal("answer", link=link, vp_token=token | {"more": []}) == "not_asked"
    assert device.refusal("refusal", link=link, code="a&b=c") == "bad_code"
    elsewhere = {"response_uri": f"{stack.urls['issuer']}/token"}
    issuer_sees.clear()
    device.ask("refusal", link=f"{link}&{urlencode(elsewhere)}", code="access_denied", **elsewhere)
    assert requesting.find_request(stack.verifier, id=row.id).outcome == "declined"
    assert issuer_sees == []


def test_a_host_that_answers_only_trusted_verifiers_posts_no_answer_to_others(stack):
    settings = stack.path / "wallet/settings.toml"
    settings.write_text(f"only_trusted_verifiers = true\n{settings.read_text()}")
    stack.restart("wallet")
    device = Helped(stack).sign_in()
    read = device.ask("request", link=new_request(stack)[1])
    assert (read["problem"]["code"], read["setup"]["only_trusted_verifiers"]) == (
        "access_denied",
        True,
    )
    token = {"credential": ["a~"]}
    assert device.refusal("answer", link=read["link"], vp_token=token) == "access_denied"


def test_every_request_that_a_device_causes_meets_the_address_guard(stack, device, issuer_sees):  # noqa: F811
    card, (row, offer), (_, asked) = stack.issue(), stack.offer(), new_request(stack)
    read = device.ask("request", link=asked)["link"]
    issuer, (authority,) = own_trust(card.held)
    own = {
        "presentation": card.held.present(to="https://holder.invalid", days="today", now=stack.now),
        "issuer_keys": [key.to_jwk() for key in issuer.keys],
        "authority": authority.to_bytes(),
    }
    assert device.ask("status", **own)["known"]["status"] == "valid"
    settings = stack.path / "wallet/settings.toml"
    settings.write_text(re.sub(r"(private_networks = )\[[^]]*]", r"\1[]", settings.read_text()))
    stack.restart("wallet")
    issuer_sees.clear()
    for path, fields in {
        "offer": {"link": offer},
        "accept": {"link": offer, "tx_code": row.tx_code},
        "request": {"link": asked},
        "answer": {"link": read, "vp_token": {"credential": ["a~"]}},
        "refusal": {"link": read, "code": "access_denied"},
        "summary": {"issuer": stack.urls["issuer"]},
    }.items():
        assert device.refusal(path, **fields) == "private_address", path
    assert (device.ask("status", **own)["known"], issuer_sees) == (None, [])


def test_signing_in_and_deleting_end_the_hosted_sessions(stack, device):
    for act in (device.sign_in, lambda: device.ask("delete", ids=ids())):
        holder = stack.visitor("wallet")
        device.ask("list")
        assert "/unlock" not in holder.get("/").url
        act()
        assert "/unlock" in holder.get("/").url


def test_an_offer_that_broke_off_can_be_finished_after_deleting(stack, device, monkeypatch):
    def cut(*_):
        raise UnavailableError("unreachable", "The line was cut.")

    row, link = stack.offer()
    with monkeypatch.context() as patch:
        patch.setattr(CredentialEndpoint, "ask", cut)
        assert device.refusal("accept", link=link, tx_code=row.tx_code) == "unreachable"
    device.ask("delete", ids=ids())
    assert device.ask("accept", link=link, tx_code=row.tx_code)["added"] == [row.id]
    assert stack.vault.all(Collection) == []
