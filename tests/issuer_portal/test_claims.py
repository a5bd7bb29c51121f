"""Declaring claims, cleaning what is given, and filling in the rest."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from issuer_portal.actions.bulk.importing import content_key
from issuer_portal.claims.files import read_claims_file
from issuer_portal.claims.filling import with_document_numbers
from issuer_portal.claims.paths import claim_at, flat_claims, flattened, words_in
from issuer_portal.settings import MAX_BATCH, starting_settings
from revoc_lib import InputError
from revoc_lib.credentials.sd_jwt import conceal
from tests.support.people import NAMES, PID, SITE, mdl, photo, types_from
from tests.support.stack import PERSON
from wallet_app.actions.collecting import MAX_BATCH_BYTES

TODAY = date(2027, 1, 5)
TYPES = types_from("""
[types.boat.claims]
name = { required = false }
length = { kind = "number", least = 0.5, required = false }
insured = { kind = "boolean", required = false }
built = { kind = "date", required = false }
year = { fill = "year", of = "built" }
age = { fill = "age", of = "built" }
classic = { fill = "age_over", of = "built", years = 30 }
harbour = { value = "Genoa" }
crew = { kind = "list", longest = 50, required = false, item = { kind = "list", longest = 50 } }
depths = { kind = "list", required = false, item.kind = "number" }
owners = { kind = "list", required = false, item = {} }
views = { kind = "list", required = false, item.kind = "picture" }
""")
LEAST = {"pid": PID, "mdl": mdl(), "boat": {}, "driving_licence": PERSON}
PRIVILEGE = "driving_privileges.1."


def cleaned(type_id, changes=()):
    return TYPES[type_id].clean_claims(LEAST[type_id] | dict(changes), TODAY)


def signed(kind, claims, today=TODAY):
    stored = with_document_numbers(kind.claims, kind.clean_claims(claims, today))
    days = {"today": today, "issued_on": date(2027, 1, 1), "last_day": date(2036, 12, 31)}
    return kind.claims_to_sign(stored, **days)


def test_the_issuer_completes_a_pid():
    claims = signed(kind := TYPES["pid"], PID)
    assert (kind.vct, kind.format, kind.batch) == ("urn:eudi:pid:1", "dc+sd-jwt", 10)
    assert claims.pop("document_number") != signed(kind, PID)["document_number"]
    assert claims == PID | {
        "birthdate": date(1990, 12, 31),
        "date_of_issuance": date(2027, 1, 1),
        "date_of_expiry": date(2036, 12, 31),
        "issuing_authority": "Test office",
        "issuing_country": "IT",
    }
    assert kind.certificate
    paths = [claim["path"] for claim in kind.described_claims()]
    assert ["place_of_birth", "country"] in paths


def test_the_issuer_completes_an_mdl():
    privileges = [{"vehicle_category_code": "b", "issue_date": "2010-03-01", "codes": "78, 01.06"}]
    own = {"driving_privileges": privileges, "document_number": "U1", "given_name": "D\u2019Arcy"}
    kind = TYPES["mdl"]
    assert signed(kind, mdl() | own) == NAMES | {
        "given_name": "D'Arcy",
        "birth_date": date(1990, 12, 31),
        "portrait": photo(),
        "driving_privileges": [
            {
                "vehicle_category_code": "B",
                "issue_date": date(2010, 3, 1),
                "codes": [{"code": "78"}, {"code": "01.06"}],
            }
        ],
        "document_number": "U1",
        "issue_date": date(2027, 1, 1),
        "expiry_date": date(2036, 12, 31),
        "issuing_authority": "Test office",
        "issuing_country": "IT",
        "un_distinguishing_sign": "I",
        "age_over_18": True,
        "age_over_21": True,
    }
    assert (kind.vct, kind.format, kind.certificate) == ("org.iso.18013.5.1.mDL", "mso_mdoc", True)
    paths = [claim["path"] for claim in kind.described_claims()]
    assert paths == [["org.iso.18013.5.1", name] for name in kind.claims]
    assert len(paths) == kind.digest_count


@pytest.mark.parametrize(
    ("born", "day", "is_adult"),
    [
        ("2009-01-05", date(2027, 1, 5), True),
        ("2009-01-06", date(2027, 1, 5), False),
        ("2012-02-29", date(2030, 2, 28), False),
        ("2012-02-29", date(2030, 3, 1), True),
    ],
)
def test_an_age_is_never_reached_early(born, day, is_adult):
    assert signed(TYPES["mdl"], mdl() | {"birth_date": born}, day)["age_over_18"] is is_adult


def test_an_office_derives_its_own_claims():
    assert signed(TYPES["boat"], {}) == {"harbour": "Genoa"}
    assert signed(TYPES["boat"], {"built": "2000-06-01", "insured": "No", "length": "7.50"}) == {
        "length": 7.5,
        "insured": False,
        "built": date(2000, 6, 1),
        "year": 2000,
        "age": 26,
        "classic": False,
        "harbour": "Genoa",
    }


def test_what_was_stored_is_signed_after_the_type_has_changed():
    stored = {"built": "long ago", "gone": "x", "views": "none", "harbour": "Bari"}
    days = {"today": TODAY, "issued_on": TODAY, "last_day": TODAY}
    assert TYPES["boat"].claims_to_sign(stored, **days) == stored


@pytest.mark.parametrize("given", [2, 2.0, "2", "FEMALE"])
def test_a_choice_is_stored_as_its_value(given):
    assert json.dumps(cleaned("pid", {"sex": given})["sex"]) == "2"


def test_old_claims_keep_their_key():
    spaced = {name: f" {text} " for name, text in reversed(PERSON.items())}
    released = "19d1cea5627318f9496afcac2baa9cd8ebd0003e867192bbf56d3bb4f28fd2ab"
    assert content_key("driving_licence", cleaned("driving_licence", spaced)) == released


@pytest.mark.parametrize(
    "flat",
    [
        {"place_of_birth": "", "place_of_birth.locality": "Köln", "place_of_birth.country": "de"},
        {"address.region": " ", "sex": None},
        {"place_of_birth": {"locality": "Köln"}, "place_of_birth.country": "germany"},
        {"place_of_birth": json.dumps(PID["place_of_birth"])},
        {"nationalities": "de; It,"},
        {"nationalities": '["DE", "IT"]'},
        {
            "nationalities": "",
            "nationalities.10": "IT",
            "nationalities.3": "",
            "nationalities.0": "DE",
        },
    ],
)
def test_flat_text_means_the_same(flat):
    assert cleaned("pid", flat) == PID


def test_paths_name_claims():
    claims = TYPES["mdl"].claims
    assert claim_at(claims, "driving_privileges.7.issue_date").is_date
    for path in ("driving_privileges.issue_date", "age_over_18", "portrait.1", "", "a.b"):
        assert claim_at(claims, path) is None
    paths = [place.path for place, _ in flat_claims(TYPES["pid"].claims)]
    assert paths[3:7] == [
        *(f"place_of_birth.{n}" for n in ("locality", "region", "country")),
        "nationalities",
    ]
    assert words_in(cleaned("mdl")) == ["Müller", "Zoë", "1990-12-31", "B"]


@pytest.mark.parametrize(
    ("type_id", "changes", "path", "words"),
    [
        ("driving_licence", {"birth_date": "2027-01-06"}, "birth_date", "is in the future"),
        ("pid", {"birthdate": "2027-01-06"}, "birthdate", "(birthdate) 2027-01-06 is in the fu"),
        ("pid", {"birthdate": "19901231"}, "birthdate", "Write it as 1990-12-31"),
        ("pid", {"given_name": 5}, "given_name", "Given name must be text"),
        ("pid", {"given_name": "a" * 10**6}, "given_name", "limit of 300"),
        ("pid", {"nationalities": []}, "nationalities", "at least one item"),
        ("pid", {"nationalities": ["IT", "XX"]}, "nationalities.2", "(nationalities.2) 'XX' is"),
        ("pid", {"nationalities": "IT, it"}, "nationalities.2", "repeats IT"),
        ("pid", {"nationalities": ["IT"] * 21}, "nationalities", "the limit is 20"),
        ("pid", {"nationalities": {"a": "IT"}}, "nationalities", "must be a list"),
        ("pid", {"nationalities": "[IT]"}, "nationalities", "not well-formed"),
        ("pid", {"place_of_birth": {}}, "place_of_birth", "one of: locality, region, country"),
        ("pid", {"place_of_birth": "Rome"}, "place_of_birth", "place_of_birth.locality"),
        ("pid", {"place_of_birth": ["Rome"]}, "place_of_birth", "must be an object"),
        ("pid", {"address.town": "Rome"}, None, "'address.town' is not a claim"),
        ("pid", {"nationalities.1": "FR"}, None, "'nationalities' is given whole and in parts"),
        ("pid", {"sex": 7}, "sex", "1 (Male), 2 (Female)"),
        ("pid", {"sex": True}, "sex", "one of its choices"),
        ("pid", {"phone_number": "0612"}, "phone_number", "must be like +39"),
        ("pid", {"date_of_expiry": "2030-01-01"}, "date_of_expiry", "filled in by the issuer."),
        ("pid", {"issuing_country": "Germany"}, "issuing_country", 'as "IT", not "DE"'),
        ("mdl", {"org.iso.18013.5.1": NAMES}, None, "'org.iso.18013.5.1' is not a claim"),
        ("boat", {"age": 5}, "age", "filled in from built. Leave it out"),
        ("boat", {"depths": "1,5"}, "depths", "'1,5', which could be one number or two"),
        ("boat", {"owners": "Rossi, Ada; Neri, Bo"}, "owners", "If an item has a comma"),
        ("pid", {"picture": "photos/me.jpg"}, "picture", "data URL or in base64"),
        ("mdl", {"age_over_18": False}, "age_over_18", "from birth_date as true, not false"),
        ("mdl", {"family_name": "Wałęsa"}, "family_name", "has 'ł'"),
        ("mdl", {"given_name": "Ζωή"}, "given_name", "letters' (given_name_national_character)"),
        ("mdl", {"height": 1.8}, "height", "whole number"),
        ("mdl", {"height": "301"}, "height", "300 or less"),
        ("mdl", {"portrait": None}, "portrait", "Add a picture"),
        ("mdl", {"driving_privileges": "B, Z"}, "driving_privileges.2.vehicle_category_code", "A1"),
        (
            "mdl",
            {"driving_privileges": "", f"{PRIVILEGE}vehicle_category_code": "B"}
            | {f"{PRIVILEGE}issue_date": "2020-01-02", f"{PRIVILEGE}expiry_date": "2020-01-01"},
            f"{PRIVILEGE}expiry_date",
            "not be before Issue date",
        ),
        ("boat", {"length": "1,5"}, "length", "not a number"),
        ("boat", {"length": 0}, "length", "0.5 or more"),
        ("boat", {"length": 10**400}, "length", "too large"),
        ("boat", {"insured": "maybe"}, "insured", "yes or no"),
        ("boat", {"crew": [["a"] * 50] * 4}, "crew.4.46", "limit of 200 values"),
        ("boat", {"crew": [["\U0001f6a2" * 300] * 50] * 2}, None, "limit is 64 KB"),
        ("boat", {"views": [mdl()["portrait"]] * 5}, "views.5", "limit of 4 pictures"),
    ],
)
def test_a_wrong_value_names_its_field_and_what_is_expected(type_id, changes, path, words):
    with pytest.raises(InputError) as caught:
        cleaned(type_id, changes)
    assert caught.value.field == (path and f"claim-{path}")
    assert words in caught.value.message


def test_a_whole_record_may_state_what_the_issuer_fills_in():
    stated = {"age_over_18": True, "age_over_21": "yes", "issuing_country": "italy"}
    assert cleaned("mdl", stated | {"un_distinguishing_sign": "I"}) == cleaned("mdl")
    assert cleaned("boat", {"harbour": "Genoa", "depths": "1.5, 20"}) == {"depths": [1.5, 20]}
    own = {"issuing_authority": "Bari office", "eye_colour": "blue", "weight": 60}
    assert signed(TYPES["mdl"], mdl() | own).items() >= own.items()


@pytest.mark.parametrize("crew", [[["x" * 300] * 21] * 9, [["x"]] * 50])
def test_the_largest_batch_that_is_offered_fits_a_wallet(crew):
    def fits(batch):
        with suppress(InputError):
            return replace(TYPES["boat"], batch=batch).clean_claims({"crew": crew}, TODAY)

    batch = max(filter(fits, range(1, MAX_BATCH + 1)))
    payload, disclosures = conceal({"crew": crew}, 40)
    assert batch >= 10
    assert batch * (len("~".join(disclosures)) + len(json.dumps(payload)) * 2) < MAX_BATCH_BYTES


def test_a_standard_type_takes_overrides():
    kind = types_from("""
    [types.mdl]
    batch = 3
    claims.height = false
    claims.family_name.latin1 = false
    claims.un_distinguishing_sign.value = "RSM"
    claims.issuing_authority.value = "Urzad"
    claims.age_over_65.fill = "age_over"
    claims.driving_privileges.item.members.vehicle_category_code.choices = ["B", "T"]
    """)["mdl"]
    claims = signed(kind, mdl() | {"family_name": "Wałęsa", "driving_privileges": "T"})
    assert (claims["un_distinguishing_sign"], claims["age_over_65"]) == ("RSM", False)
    assert (kind.batch, "height" in kind.claims) == (3, False)
    assert "height" in types_from()["mdl"].claims


def test_an_issuer_that_names_no_country_claims_none():
    assert signed(types_from(country=None)["pid"], PID)["issuing_country"] == "ZZ"
    assert starting_settings(SITE, "UTC", 5, "de")["country"] == "DE"
    with pytest.raises(InputError, match="'Germany' is not a country's two letters"):
        starting_settings(SITE, "UTC", 5, "Germany")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('country = "UK"', "'country' must be a country's two letters"),
        ('types.pid.standard = "eid"', 'must be "pid" or "mdl"'),
        ('types.pid.format = "mso_mdoc"', 'must be "dc+sd-jwt" for this standard'),
        ('types.diploma.format = "mso_mdoc"', "'types.diploma.doctype' is missing"),
        ('types.diploma.format = "jwt"', 'must be "dc+sd-jwt" or "mso_mdoc"'),
        ("types.mdl.certificate = false", "every mdoc carries one"),
        ("types.mdl.batch = 51", "from 1 to 50"),
        ("types.mdl.claims.birth_date = false", "'types.mdl.claims.age_over_18.of' must name a"),
        ('types.pid.claims.adult.fill = "age_over"', "adult.years' is missing"),
        ("types.pid.claims.birthdate.longest = 5", "longest' is not a setting"),
        ('types.pid.claims.email.pattern = "("', "not a regular expression"),
        ("types.pid.claims.sex.choices = [1.5]", "texts or whole numbers"),
        ('types.pid.claims.a.kind = "choice"', "must list what may be chosen"),
        ('types.pid.claims.a.kind = "group"', "members' must list 1 to 40"),
        ("types.pid.claims.a = " + '{kind = "list", item = ' * 6 + "{}" + "}" * 6, "6 levels"),
    ],
)
def test_a_bad_declaration_is_named(text, words):
    with pytest.raises(InputError) as caught:
        types_from(text)
    assert words in caught.value.message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_json_is_read_as_people_save_it(encoding):
    text = json.dumps(PID, ensure_ascii=False, indent=2).replace("\n", "\r\n")
    assert read_claims_file(text.encode(encoding), "a.json") == PID


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b'{\n"a": 1\n"b": 2}', "at line 3, column 1"),
        (b'{"a": 1, "a": 2}', "'a' appears twice"),
        ('{"a": "Zoë"}'.encode("cp1252"), "not UTF-8"),
        (b"[{}]", "one object"),
        (b"[" + b"1," * 10_001 + b"1]", "far more values"),
    ],
    ids=range(5),
)
def test_a_bad_file_is_explained(data, words):
    with pytest.raises(InputError, match=words):
        read_claims_file(data, "a.json")


STEPS = st.sampled_from(
    [*("nationalities", "address", "country", "sex", "crew", "length", "insured", "1", "2", "")]
)
NAMED = st.lists(STEPS, min_size=1, max_size=3).map(".".join)
VALUES = st.recursive(
    st.sampled_from(["it", "FR, no", "1", "[", '["x"]', "", None, True, 2, 1e-7]) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMED, inner, max_size=2),
    max_leaves=4,
)


@given(st.lists(st.tuples(NAMED, VALUES), min_size=10, max_size=10))
def test_whatever_is_accepted_reads_back_whole_and_flat(changes):
    for type_id, change in ((type_id, change) for type_id in ("pid", "boat") for change in changes):
        try:
            stored = cleaned(type_id, [change])
        except InputError:
            continue
        assert TYPES[type_id].clean_claims(json.loads(json.dumps(stored)), TODAY) == stored
        assert TYPES[type_id].clean_claims(flattened(stored), TODAY) == stored
