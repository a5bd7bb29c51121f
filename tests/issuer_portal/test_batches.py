"""Batches over HTTP. Each copy is read as a verifier reads it, from the tables and the summary."""

import json
from datetime import date, timedelta

import cbor2
import pytest
from sqlalchemy import update

from issuer_portal.actions import disowning, lookup, offering, overview, replacing, restricting
from issuer_portal.actions.batches import binding
from issuer_portal.actions.bulk import restrictions
from issuer_portal.actions.bulk.restrictions import BulkRestriction
from issuer_portal.spreadsheets.tables import Upload
from issuer_portal.storage.models import DayRow
from revoc_lib import InputError, SigningKey
from revoc_lib.credentials.formats import read_issued
from revoc_lib.holder import credential_of
from revoc_lib.net.transport import HttpClient
from revoc_lib.trust.signer import Signer
from tests.support.batches import CLAIMS, SIZE, Holder, Kept, add_types, new_keys, read
from tests.support.crowd import add_crowd

DAY = timedelta(days=1)
BOTH_FORMATS = pytest.mark.parametrize("kind", ["jwt_batch", "mdoc_batch"])


@pytest.fixture
def stack(stack):
    add_types(stack)
    return stack


def lift(stack, holder):
    restricting.lift(stack.issuer, "test", holder.id)


def restrict_from_a_file(stack, named, kind):
    sheet = "id,kind\n" + "".join(f"{item.id},{kind}\n" for item in named)
    return BulkRestriction(stack.issuer, Upload(sheet.encode())).run("test", lambda *_: None)


def rebuild(stack):
    with stack.issuer.database.session() as session:
        session.execute(update(DayRow).values(built_sequence=0))
    stack.wait()


def entry(held):
    return credential_of(held).terms.status


def signed_part(issued):
    payload = issued.signed.unverified_payload
    if issued.format == "mso_mdoc":
        return {"chain": issued.chain.to_x5c(), **cbor2.loads(cbor2.loads(payload).value)}
    return {"header": issued.signed.header.raw, **json.loads(payload)}


def refusal(answer):
    return answer.status_code, answer.json()["error"]


def test_every_copy_follows_its_credential_and_the_clerk_sees_one(either_stack):
    add_types(stack := either_stack)
    holder, other = Holder(stack, "mdoc_batch"), Holder(stack)
    copies, others = holder.collect(), other.collect(new_keys(1))
    assert copies[0].id == holder.id
    assert read(stack, copies) == {"valid"}
    stack.restrict(copies[1], reason="By a copy's id")
    copies += holder.collect()
    assert len({copy.id for copy in copies}) == 2 * SIZE
    assert (read(stack, copies), read(stack, others)) == ({"suspended"}, {"valid"})
    rebuild(stack)
    lift(stack, copies[-1])
    assert read(stack, copies[1:3]) == {"valid"}
    stack.wait(days=1)
    assert read(stack, copies[1:3], days="-1") == {"suspended"}
    assert restrict_from_a_file(stack, copies[2:], "revoke").new == 1
    assert read(stack, copies) == {"revoked"}
    assert refusal(holder.ask_for_token()) == (400, "invalid_grant")

    assert [row.id for row in lookup.search(stack.issuer, copies[-1].id, 1).items] == [holder.id]
    assert (
        lookup.search(stack.issuer, "", 1).total == overview.overview(stack.issuer).collected == 2
    )
    assert [item.action for item in lookup.timeline(stack.issuer, holder.id)][::-1] == [
        *("offered", "collected", "suspended", "collected more copies", "lifted", "revoked")
    ]


@BOTH_FORMATS
def test_two_holders_copies_of_one_day_differ_only_in_what_is_random(stack, kind):
    today = stack.now.date()
    single = stack.issue().held
    early = Holder(stack, kind, last_day=today + 399 * DAY)
    early.collect()
    stack.wait(hours=3)
    late = Holder(stack, kind, CLAIMS | {"nickname": "Sam"}, last_day=today + 700 * DAY)
    stack.restrict(late)
    later_single = stack.issue().held

    def shape(value, name=""):
        """With each random member as its length, and the digests as their number."""
        if name in ("id", "commitment", "x", "y", -2, -3, "_sd"):
            return len(value)
        if name == "valueDigests":
            return {space: sorted(digests) for space, digests in value.items()}
        return {n: shape(v, n) for n, v in value.items()} if hasattr(value, "items") else value

    late.collect(), early.collect()
    signed = list(map(read_issued, early.texts + late.texts))
    shapes = [shape(signed_part(one)) for one in signed]
    assert all(one == shapes[0] for one in shapes)
    terms = [one.without_checking().terms for one in signed]
    assert len({t.status.credential_id for t in terms}) == len(terms) == 3 * SIZE
    assert len({t.holder.thumbprint for t in terms}) == len(terms)
    mark = terms[0].status.first_sequence
    assert entry(single).first_sequence < mark < entry(later_single).first_sequence
    stack.wait(days=1)
    assert entry(early.collect(new_keys(1))[0]).first_sequence > mark


@pytest.mark.parametrize(
    ("left", "length"), [(4000, 730), (400, 400), (399, 365), (364, 90), (30, 30), (29, 29), (1, 1)]
)
def test_a_copy_lasts_one_of_a_few_lengths(left, length):
    today = date(2027, 1, 5)
    found = binding.last_day_of_copies(today, today + (left - 1) * DAY, 400)
    assert found == today + (length - 1) * DAY


def test_a_head_older_than_a_copy_never_reads_it_valid_wrongly(stack):
    """Someone else takes the day's mark first, so each kept head is believed for every copy."""
    Holder(stack).collect(new_keys(1))
    holder = Holder(stack, "mdoc_batch")
    stack.restrict(holder)  # Before it is collected.
    kept = Kept(stack)
    first = holder.collect()
    assert first[0].id == holder.id
    assert read(stack, first, kept) == {"suspended", "damaged_tables"}
    assert read(stack, first) == {"suspended"}

    # The next reserve is in no head from before that collection, so it waits for their end.
    stack.wait(minutes=11)
    answer = holder.ask(new_keys())
    assert refusal(answer) == (503, "temporarily_unavailable")
    stack.wait(seconds=1)
    rebuild(stack)
    newer = Kept(stack)
    second = holder.collect()
    assert read(stack, second, kept) == {"stale_tables"}
    assert read(stack, second, newer) == {"suspended", "damaged_tables"}
    assert read(stack, second) == {"suspended"}

    lift(stack, holder)
    stack.restrict(holder, "conditioned", note="By day", first_day="+1")
    stack.wait(days=1)
    Holder(stack).collect(new_keys(1))
    kept = Kept(stack)
    third = holder.collect()
    assert read(stack, third, kept) == {"conditioned", "damaged_tables"}
    assert read(stack, [first[1], third[1]]) == {"conditioned"}


def test_a_replacement_is_no_way_out_of_a_suspension_under_an_older_head(stack):
    holder = Holder(stack)
    holder.collect(new_keys(1))
    stack.restrict(holder)
    stack.wait(days=1)
    disowning.disown(stack.issuer, "test", stack.issuer.keyring.signer().key.public.thumbprint)
    Holder(stack).collect(new_keys(1))
    kept = Kept(stack)
    holder.row = replacing.offer_replacement(stack.issuer, "test", holder.id)
    holder.refresh_token = None
    assert refusal(holder.ask_for_token()) == (503, "temporarily_unavailable")
    stack.wait(minutes=11, seconds=1)
    copies = holder.collect()  # The offer was not spent.
    assert (read(stack, copies, kept), read(stack, copies)) == ({"stale_tables"}, {"suspended"})


def test_a_suspended_offer_follows_a_change_of_its_types_batch(stack):
    to_single, to_batch = Holder(stack), Holder(stack, "mdoc")
    for holder in (to_single, to_batch):
        stack.restrict(holder)
    stack.edit_settings("issuer", f"[types.jwt_batch]\nbatch = {SIZE}", "[types.jwt_batch]")
    stack.edit_settings("issuer", "[types.mdoc]", f"[types.mdoc]\nbatch = {SIZE}")
    stack.restart("issuer")
    assert refusal(to_batch.ask_for_token()) == (503, "temporarily_unavailable")
    stack.wait(minutes=11, seconds=1)
    held = to_single.collect() + to_batch.collect()
    assert (len(held), read(stack, held)) == (1 + SIZE, {"suspended"})


def test_a_file_may_reach_only_as_many_copies_as_are_published_in_time(stack, monkeypatch):
    monkeypatch.setattr(restrictions, "MAX_COPIES", 3 * SIZE)
    collected, offered, single = Holder(stack), Holder(stack), Holder(stack, "mdoc")
    copies = collected.collect() + collected.collect()
    with pytest.raises(InputError, match=f"reach {4 * SIZE} copies.*Split"):
        restrict_from_a_file(stack, [collected, offered], "suspend")
    assert read(stack, copies[:1]) == {"valid"}
    assert restrict_from_a_file(stack, [collected, single], "suspend").new == 2
    assert read(stack, copies[-1:]) == {"suspended"}


def test_older_summaries_read_a_valid_credentials_new_copies_as_valid(stack):
    """A summary this small reads three in four strangers as restricted."""
    add_crowd(stack.issuer, 40, "commitment", revoked=30)
    holder = Holder(stack)
    holder.collect(new_keys(1))
    rebuild(stack)
    before = Kept(stack)
    rebuild(stack)
    just_before = Kept(stack)
    copies = holder.collect() + holder.collect()
    assert read(stack, copies, before) == read(stack, copies, just_before) == {"valid"}
    stack.restrict(holder)
    assert read(stack, holder.collect(), just_before, ways=[False]) == {"valid"}  # As it then was.


def test_a_list_from_before_a_single_credential_shows_its_suspension(stack):
    holder = Holder(stack, "listed")
    stack.restrict(holder)
    stack.wait(minutes=30)
    kept = Kept(stack, f"{holder.url}/status-lists/0")
    held = holder.collect(new_keys(1))
    assert read(stack, held, kept) == read(stack, held) == {"suspended"}
    lift(stack, holder)
    assert read(stack, held) == {"valid"}


def test_copies_in_a_status_list_have_their_own_places_and_one_status(stack):
    holder = Holder(stack, "listed_batch")
    copies = holder.collect()
    assert read(stack, copies) == {"valid"}
    with pytest.raises(InputError, match="no conditions"):
        stack.restrict(holder, "conditioned", note="By day")
    stack.restrict(holder)
    kept = Kept(stack, entry(copies[0]).uri)
    copies += holder.collect()
    assert len({entry(copy).index for copy in copies}) == 2 * SIZE
    assert read(stack, copies) == read(stack, copies, kept) == {"suspended"}
    lift(stack, holder)
    assert read(stack, copies) == {"valid"}


def test_a_request_is_repeatable_and_a_token_gives_one_batch(stack):
    holder, keys = Holder(stack), new_keys(SIZE + 1)
    token = holder.token()
    assert refusal(holder.ask([keys[0], keys[0]], token)) == (400, "invalid_proof")
    assert refusal(holder.ask(keys * 4, token)) == (400, "invalid_proof")
    first, again = (holder.ask(keys, token).json() for _ in range(2))
    assert first["day_batch"] == {"v": 1, "last_day": str(stack.now.date() + 399 * DAY)}
    assert "day_seed" not in first
    seeds = [item["day_seed"] for item in first["credentials"]]
    assert seeds == [item["day_seed"] for item in again["credentials"]]
    assert len(set(seeds)) == SIZE
    assert refusal(holder.ask(new_keys(), token)) == (400, "credential_request_denied")
    assert refusal(holder.ask([*new_keys(1), keys[0]])) == (400, "invalid_proof")
    token = holder.token()
    assert holder.ask(new_keys(1), token).ok
    assert refusal(holder.ask(new_keys(1), token)) == (400, "credential_request_denied")
    token = holder.token()
    name, shown, seal = token.split(".")
    assert refusal(holder.ask(new_keys(1), f"{name}.9{shown}.{seal}")) == (401, "invalid_token")
    assert refusal(holder.ask(new_keys(1), holder.refresh_token)) == (401, "invalid_token")
    stack.wait(minutes=5)
    assert refusal(holder.ask(new_keys(1), token)) == (401, "invalid_token")


def test_a_refresh_token_serves_only_the_wallet_that_collected(stack):
    holder = Holder(stack)
    assert refusal(holder.ask_for_token({"DPoP": "a.b.c"})) == (400, "invalid_dpop_proof")
    holder.token()  # The offer was not spent. This wallet never collects.
    assert refusal(holder.ask_for_token()) == (400, "invalid_grant")
    abandoned, holder.refresh_token = holder.refresh_token, None
    holder.row = offering.offer_again(stack.issuer, "test", holder.id)
    first, used = holder.dpop(), holder.dpop()
    holder.ask(new_keys(), holder.ask_for_token(first).json()["access_token"])
    assert holder.ask_for_token(used).ok
    for headers in ({}, first, used):
        assert refusal(holder.ask_for_token(headers)) == (400, "invalid_dpop_proof")
    thiefs = holder.dpop(SigningKey.generate())
    assert refusal(holder.ask_for_token(thiefs)) == (400, "invalid_grant")
    for wrong in (abandoned, "..", "é.\0.a", f"{holder.id}.."):
        holder.refresh_token = wrong
        assert refusal(holder.ask_for_token()) == (400, "invalid_grant")
    assert "refresh_token" not in Holder(stack).ask_for_token({}).json()
    assert "refresh_token" not in Holder(stack, "mdoc").ask_for_token({"DPoP": "x"}).text


def test_refills_are_bounded_and_mend_a_disowned_key(stack, monkeypatch):
    monkeypatch.setattr(binding, "MOST_BATCHES_A_DAY", 2)
    monkeypatch.setattr(binding, "MOST_LIVE_COPIES", 3 * SIZE)
    holder = Holder(stack, last_day=stack.now.date() + 2 * DAY)
    assert [holder.ask(new_keys()).ok for _ in range(2)] == [True, True]
    assert "Try again tomorrow" in holder.ask(new_keys()).text
    stack.wait(days=1)
    assert holder.ask(new_keys()).ok
    assert f"has {3 * SIZE} valid copies" in holder.ask(new_keys()).text
    disowning.disown(stack.issuer, "test", stack.issuer.keyring.signer().key.public.thumbprint)
    assert replacing.ids_to_replace(stack.issuer) == [holder.id]
    stack.wait(hours=1)
    copies = holder.collect()
    assert replacing.ids_to_replace(stack.issuer) == []
    stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now)  # Their `iat` now counts.
    stack.wait(seconds=1)
    assert read(stack, copies) == {"valid"}
    stack.wait(days=2)
    assert "last day has passed" in holder.ask_for_token().text


def test_an_mdoc_is_described_and_issued_only_under_a_certificate(stack):
    url = f"{stack.urls['issuer']}/.well-known/openid-credential-issuer"
    said = HttpClient("issuer").document(url).raw
    kinds = said["credential_configurations_supported"]
    assert said["batch_credential_issuance"] == {"batch_size": 10}
    assert (kinds["jwt_batch"]["day_batch"], kinds["mdoc"].get("day_batch")) == (
        {"v": 1, "size": SIZE},
        None,
    )
    assert (kinds["mdoc"]["format"], kinds["mdoc"]["doctype"]) == ("mso_mdoc", "org.example.pass.1")
    assert kinds["mdoc"]["credential_signing_alg_values_supported"] == [-7]
    holder = Holder(stack, "mdoc")
    (held,) = holder.collect()
    assert (held.id, held.format, read(stack, [held])) == (holder.id, "mso_mdoc", {"valid"})

    offered = Holder(stack, "mdoc_batch")
    stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now, Signer(SigningKey.generate()))
    assert refusal(offered.ask(new_keys())) == (503, "needs_certificate")
    assert lookup.credential(stack.issuer, offered.id).collected_at is None
    with pytest.raises(InputError, match="has no certificate"):
        Holder(stack, "mdoc")
