"""Structured claims through the form, the API and the command line."""

import base64
import html
import json
import re
from datetime import date

import pytest

from issuer_portal.actions import lookup
from portal_kit.pictures import data_url
from tests.support.batches import Holder, add_types
from tests.support.people import NAMES, PID, mdl, photo
from tests.support.stack import Visitor, error_code, words

FORM = "/issue?type=mdl"
JPEG = "data:image/jpeg;base64,/9j/"


def hidden(page, name):
    found = re.findall(rf'type="hidden" name="{name}" value="([^"]*)"', page.text)
    return list(map(html.unescape, found))


def test_the_form_keeps_a_portrait_while_lists_grow_and_errors_are_mended(stack):
    add_types(stack)
    clerk, rows = stack.visitor("issuer"), "driving_privileges"
    form = {f"claim-{name}": text for name, text in NAMES.items()}
    form |= {"claim-birth_date": "2199-01-01", f"claim-{rows}.1.vehicle_category_code": "C"}
    form["row"] = hidden(clerk.get(FORM), "row")
    as_from_a_phone = {"claim-portrait": ("me.jpg", photo() + bytes(2 << 20))}
    page = clerk.post(FORM, as_from_a_phone, add=rows, **form)
    assert (error_code(page), hidden(page, "row")) == (None, [f"{rows}.1", f"{rows}.2"])
    form |= {name: hidden(page, name) for name in ("row", "kept-portrait")}
    form[f"claim-{rows}.2.vehicle_category_code"] = "B"
    page = clerk.post(FORM, remove=f"{rows}.1", **form)
    assert hidden(page, "row") == [f"{rows}.2"]
    assert '<option value="B" selected>' in page.text
    del form[f"claim-{rows}.1.vehicle_category_code"]
    page = clerk.post(FORM, **form)
    assert 'id="claim-birth_date-error">Birth date 1 Jan 2199 is in the future' in page.text
    assert hidden(page, "kept-portrait") == form["kept-portrait"]

    form["claim-birth_date"] = "1990-12-31"
    forged = f"{data_url(photo())}.{form['kept-portrait'][0].rpartition('.')[2]}"
    assert "Portrait is missing" in words(clerk.post(FORM, **form | {"kept-portrait": forged}))
    page = clerk.post(FORM, {"claim-portrait": ("me.jpg", b"no picture")}, **form)
    assert 'id="claim-portrait-error"' in page.text
    assert lookup.search(stack.issuer, "", 1).total == 0

    page = clerk.post(FORM, **form)
    (row,) = lookup.search(stack.issuer, "muller", 1).items
    assert row.claims[rows] == [{"vehicle_category_code": "B"}]
    assert row.claims["portrait"] == form["kept-portrait"][0].rpartition(".")[0]
    assert f'src="{JPEG}' in page.text
    assert lookup.search(stack.issuer, row.claims["document_number"], 1).total == 1
    assert "base64" not in row.search_text


def test_only_the_command_line_reads_a_picture_by_its_path(stack, desk, tmp_path):
    (picture := tmp_path / "me.png").write_bytes(photo("PNG"))
    (file := tmp_path / "claims.json").write_text(
        json.dumps(mdl() | {"portrait": "me.png"}), "utf-16"
    )
    issue = ["issuer", "issue", "mdl", "--claims", file]
    assert "needs_certificate" in str(desk.run(*issue, status=2))
    assert "key has no certificate" in words(stack.visitor("issuer").get(FORM))
    add_types(stack)
    row = lookup.credential(stack.issuer, desk.run(*issue, "--claim", "height=170")["id"])
    assert (row.claims["portrait"][: len(JPEG)], row.claims["height"]) == (JPEG, 170)
    refusal = desk.run(*issue, "--claim", "portrait=me.png", status=2)
    assert "Portrait names the file 'me.png', which is not there" in str(refusal)

    http = Visitor("").http
    http.headers["Authorization"] = f"Bearer {stack.issuer.tokens.add('Records')}"

    def post(**more):
        body = {"type": "pid", "claims": PID | more}
        return http.post(f"{stack.urls['issuer']}/api/v1/credentials", json=body, timeout=60)

    assert post(picture=str(picture)).json()["code"] == "bad_picture"
    assert post(nationalities=[0] * 2**20).json()["code"] == "too_large"
    dated = lookup.credential(stack.issuer, post(date_of_expiry="2040-01-31").json()["id"])
    assert (dated.valid_until, "date_of_expiry" in dated.claims) == (date(2040, 1, 31), False)
    assert "Date of expiry 2001-01-31 is in the past" in post(date_of_expiry="2001-01-31").text
    both = ["--claim", "expiry_date=2040-01-31", "--valid-until", "2041-01-31"]
    assert "Give only one of them" in str(desk.run(*issue, *both, status=2))
    claims = post(picture=base64.b64encode(photo() + bytes(2 << 20)).decode()).json()["claims"]
    assert claims.pop("picture").startswith(JPEG)
    assert claims == PID | {"document_number": claims["document_number"]}


@pytest.mark.parametrize("type_id", ["pid", "mdl"])
def test_every_copy_has_the_same_claims_and_the_clerk_sees_a_count(stack, type_id):
    add_types(stack)
    claims, portrait = (PID, "picture") if type_id == "pid" else (mdl(), "portrait")
    holder = Holder(stack, type_id, claims | {portrait: mdl()["portrait"]})
    first, second = holder.collect()
    stack.wait(days=1)
    later, _ = holder.collect()
    assert first.claims == second.claims == later.claims
    assert first.claims[portrait] == data_url(photo())
    assert first.claims["document_number"] == holder.row.claims["document_number"]
    page = words(stack.visitor("issuer").get(f"/credentials/{holder.id}"))
    assert "Copies 4 collected" in page
    assert later.id not in page
