"""Structured claims and pictures on a page, on the host and on a device."""

import json
from datetime import date

import jinja2
import pytest

from portal_kit.pages.filters import FILTERS
from portal_kit.wording.codes import country_names
from portal_kit.wording.display import claim_text, holder_name
from portal_kit.wording.structure import picture_key
from portal_kit.wording.text import humanise
from wallet_app.views.screens import plain_tree

FACE, BROKEN = "data:image/jpeg;base64,/9j/4AAQ", "data:image/png;base64,iVBORw0K"
SIGNATURE = [0x89, *b"PNG", *range(-128, 200)]
PICTURES = {picture_key(FACE): "data:image/jpeg;base64,OURS", picture_key(SIGNATURE): "data:,MARK"}
CLAIMS = {
    "given_name": ["Ana", "<b>"],
    "portrait": FACE,
    "age_over_18": True,
    "sex": 2,
    "nationalities": ["DE", "DD", "constructor"],
    "place_of_birth": {"country": "GB", "locality": "DE", "items": {}},
    "driving_privileges": [
        {"vehicle_category_code": "B", "issue_date": "2008-01-05", "codes": [{"code": "01"}]},
        {"vehicle_category_code": "A", "codes": []},
    ],
    "marks": [SIGNATURE, BROKEN, "data:image/svg+xml;base64,PHN2Zy8+"],
    "org.iso.23220.1": {"family_name": "Lima", "seen": "2027-01-05T10:00:00Z", "sex": True},
    "deep": json.loads('{"a":' * 12 + "1.5" + "}" * 12),
}
PAGE = """{% from "shell/parts.html" import claim_list, portrait %}
{{ claims|holder }}|{{ portrait(claims, pictures or {}) }}|{{ claim_list(claims, pictures) }}"""
JINJA = jinja2.Environment(loader=jinja2.PackageLoader("portal_kit.pages"), autoescape=True)
JINJA.filters.update(FILTERS)


def drawn(claims, pictures):
    return JINJA.from_string(PAGE).render(claims=claims, pictures=pictures)


def test_every_kind_of_claim_reads_well():
    page = drawn(CLAIMS, PICTURES)
    for part in (
        'Ana &lt;b&gt; Lima|\n<img class="portrait" src="data:image/jpeg;base64,OURS"',
        *("Age over 18", "Female (code 2)", "Germany (DE), DD, constructor", "org.iso.23220.1"),
        *("United Kingdom (GB)", "<dt>Vehicle category</dt>", "5 Jan 2008", "data:,MARK"),
        *("5 Jan 2027, 10:00:00 UTC", "PNG picture, 6 bytes, which cannot be shown", "A: 1.5"),
    ):
        assert part in page
    assert page.count("<img") == 3
    assert page.count("Germany") == page.count("(code") == 1
    assert not any(given in page for given in ("/9j/", "iVBOR", "PHN2"))


def test_a_portrait_that_failed_is_told_and_nobody_elses_stands_in():
    assert "The portrait cannot be shown" in drawn({"picture": BROKEN}, PICTURES)
    assert 'class="portrait' not in drawn({"guardian": {"portrait": FACE}, "logo": FACE}, PICTURES)
    assert holder_name({"guardian": {"given_name": "Ana"}, "family_name": None}) == ""


def test_commands_and_exports_get_the_same_words():
    claims = {"sex": 9, "issuing_country": "FR", "portrait": FACE, "at": "2027-01-05T10:00:00Z"}
    assert claim_text(claims, date.isoformat) == (
        "Sex: Not applicable (code 9); Issuing country: France (FR); "
        "Portrait: JPEG picture, 6 bytes; At: 2027-01-05T10:00:00Z"
    )
    assert humanise("org.iso.18013.5.1.mDL") == "Mobile driving licence"
    assert humanise("place_of_birth.country") == "Place of birth, country"


@pytest.mark.parametrize("pictures", [PICTURES, {}, None])
def test_a_device_draws_the_same(js, pictures):
    sources = {
        "page": PAGE,
        "shell/parts.html": JINJA.loader.get_source(JINJA, "shell/parts.html")[0],
    }
    trees = {name: plain_tree(JINJA.parse(text).body) for name, text in sources.items()}
    js("wording/codes.js").learnCountries(country_names())
    filters, context = js("app/screens.js").FILTERS, {"claims": CLAIMS, "pictures": pictures}
    page = js("templating/templates.js").renderTemplate(trees, filters, {}, "page", context)
    assert page == drawn(CLAIMS, pictures)
