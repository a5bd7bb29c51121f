"""The services' real work, on SQLite and on PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor

from sqlalchemy import func, insert, select, update

from issuer_portal.actions import issuance, lookup, offering, publishing, restricting
from issuer_portal.actions.bulk.offers import BulkIssue
from issuer_portal.actions.bulk.restrictions import BulkRestriction
from issuer_portal.spreadsheets.tables import Upload
from issuer_portal.storage.models import CredentialRow
from revoc_lib import DaykeyError
from tests.support.scene import day
from tests.support.stack import PASSWORD, PERSON, words
from verifier_portal.actions import cases, checking, deposits, rechecking
from verifier_portal.storage.models import DepositDayRow


def racing(attempt, count=6):
    def outcome(number):
        try:
            return attempt(number)
        except DaykeyError as error:
            return error.code

    with ThreadPoolExecutor(count) as pool:
        return sorted(pool.map(outcome, range(count)))


def test_from_issue_to_a_watched_case(either_stack):
    stack, verifier = either_stack, either_stack.verifier
    card, other = stack.issue(), stack.issue()
    case = cases.open_case(verifier, "test", "Müller")
    files = [("a\0.txt", stack.present(card, "today..+2").encode())]
    assert [deposits.deposit_files(verifier, case.id, files).added for _ in range(2)] == [1, 0]
    publishing.prepare_ahead(stack.issuer, 2)
    stack.wait(days=1)
    rows = Upload(f"id,kind\n{card.id},suspended\n{other.id},revoked".encode())
    assert BulkRestriction(stack.issuer, rows).preview().new == 2
    assert BulkRestriction(stack.issuer, rows).run("test", lambda *_: None).new == 2
    restricting.lift(stack.issuer, "test", card.id)
    stack.restart("issuer")
    stack.wait(days=1)
    rechecking.check_deposits(verifier)
    (deposit,) = deposits.deposits_of(verifier, case.id)
    assert [entry.status for entry in deposit.days] == ["valid", "suspended", "valid"]
    assert stack.statuses(stack.present(other)) == ["revoked"]
    cases.delete_case(verifier, case.id)
    with verifier.database.session() as session:
        assert session.scalar(select(func.count()).select_from(DepositDayRow)) == 0


def test_races_have_one_winner(either_stack):
    stack = either_stack
    card, (row, _) = stack.issue(), stack.offer()
    shown = stack.present(card)
    statuses = racing(lambda _: checking.check(stack.verifier, shown).verdict.days[day(0)].status)
    assert statuses == ["replayed"] * 5 + ["valid"]
    tokens = racing(
        lambda _: issuance.redeem_offer(stack.issuer, row.offer_code, row.tx_code) and ""
    )
    assert tokens == [""] + ["invalid_grant"] * 5
    assert racing(lambda _: stack.restrict(card).kind) == ["already_restricted"] * 5 + ["suspended"]
    people = Upload(b"family_name,given_name,birth_date,degree\nNeri,Ada,1990-01-01,BA")
    imports = racing(lambda _: BulkIssue(stack.issuer, "diploma", people).run("a", max).new)
    assert imports == [0] * 5 + [1]

    operators = stack.issuer.operators
    names = ["clerk", operators.add("second", PASSWORD)]
    racing(lambda number: operators.remove(names[number]), 2)
    assert len(operators.names()) == 1


def test_text_with_nul_finds_nothing_and_breaks_nothing(either_stack):
    clerk, auditor = either_stack.visitor("issuer"), either_stack.visitor("verifier")
    for member, path in [
        (clerk, "/bulk/%00"),
        (clerk, "/credentials/a%00"),
        (clerk, "/credentials?search=%00"),
        (auditor, "/cases/%00"),
        (auditor, "/results/%00"),
        (auditor, "/openid4vp/%00/same-device"),
    ]:
        assert member.get(path).status_code in (400, 404), path
    grant = "urn:ietf:params:oauth:grant-type:pre-authorized_code"
    form = {"grant_type": grant, "pre-authorized_code": "\0", "tx_code": "\0"}
    assert clerk.post("/token", **form).json()["error"] == "invalid_grant"


def test_search_goes_by_the_starts_of_words(either_stack):
    stack = either_stack
    names = ["Müller", "O'Brien-Smith", "Papadopoulos", "山田", "한" * 300, "and:*!<->\\"]
    born = ["1990-12-01", "1990-01-12", *["1985-05-05"] * 4]
    ids = [stack.offer(family_name=n, birth_date=b)[0].id for n, b in zip(names, born, strict=True)]

    def found(text):
        return [ids.index(row.id) for row in lookup.search(stack.issuer, text, 1).items]

    for text, expected in {
        "MULL zoe": [0],
        "uller": [],
        "smith": [1],
        "o'brien\tdriving": [1],
        "papadopoulos": [2],
        "papadopoulou": [],
        "山": [3],
        "한" * 60: [4],
        "AND": [5],
        names[5]: [5],
        "1990-12-01": [0],
        "1990": [1, 0],
        "zoe 1990-01-12": [1],
        ids[3].upper(): [3],
        ids[3][:8]: [3],
        "licence": [5, 4, 3, 2, 1, 0],
        '" % _ #': [],
    }.items():
        assert found(text) == expected, text
    with stack.issuer.database.session() as session:
        first = update(CredentialRow).where(CredentialRow.id == ids[0])
        session.execute(first.values(search_text="renamed"))
    assert (found("muller"), found("renamed")) == ([], [0])


def test_long_lists_are_counted_in_steps_and_paged_to_their_end(either_stack):
    issuer, clerk = either_stack.issuer, either_stack.visitor("issuer")
    kind = issuer.settings.types["driving_licence"]
    rows = [
        offering.new_credential(issuer, kind, PERSON | {"given_name": f"N{n}x"}, issuer.clock())
        | {"number": 50 * n, "stamp": 1}  # Spread over several runs of PostgreSQL's index.
        for n in range(1, 1031)
    ]
    with issuer.database.session() as session:
        session.execute(insert(CredentialRow), rows)
    for address in (f"{clerk.url}/credentials?", clerk.post("/credentials", words="muller").url):
        first, later = (words(clerk.http.get(f"{address}&page={n}")) for n in (1, 40))
        assert "More than 1,000 credentials" in first
        assert ("N1030x" in first, "Page 1 Older" in first) == (True, True)
        assert ("1,030 credentials" in later, "Page 40 of 42" in later) == (True, True)
        assert "N1x" in words(clerk.http.get(f"{address}&page={10**30}"))
    pages = [lookup.search(issuer, "muller", n, capped=True) for n in range(1, 43)]
    assert [row.id for page in pages for row in page.items] == [row["id"] for row in rows[::-1]]


def test_search_passes_over_typographic_marks(either_stack):
    row, _ = either_stack.offer(family_name="O\u2019Brien\u2013Nagy «Ромашка» №7")
    for text in ("o'brien-nagy", "O\u2019Brien", "nagy", "ромашка", "«Ромашка»", "№7"):
        assert [found.id for found in lookup.search(either_stack.issuer, text, 1).items] == [row.id]
