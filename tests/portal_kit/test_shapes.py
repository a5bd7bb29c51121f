"""Settings, bodies and answers are held to their declared shapes, and faults get plain words."""

import json
from datetime import UTC, date, datetime

import pytest
import tomli_w

from issuer_portal.settings import IssuerSettings
from issuer_portal.views.api import Lifting, NewRestriction
from portal_kit.api.validation import read_body, schema_of
from portal_kit.api.verdict_json import verdict_as_json
from portal_kit.settings import SettingsTable
from revoc_lib import Attachment, DaykeyError, DayResult, Kind, Status, Verdict
from revoc_lib.status.documents import DayRestriction
from verifier_portal.views.api import FromTemplate, NewRequest

LEAST = {"format": 1, "name": "Office", "url": "https://a.example", "listen": "127.0.0.1:9"}
RESTRICT, LIFT, ASK = [NewRestriction], [Lifting], [NewRequest, FromTemplate]
REVOKE = {"kind": "revoked"}


def issuer_settings(folder, values, encoding="utf-8"):
    (path := folder / "settings.toml").write_text(tomli_w.dumps(values), encoding)
    return IssuerSettings.read(SettingsTable.load(path))


def with_claim(**claim):
    return {"types": {"pass": {"claims": {"born": claim}}}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_left_out_have_their_defaults(tmp_path, encoding):
    found = issuer_settings(tmp_path, LEAST | with_claim() | {"tables_store": ""}, encoding)
    assert (found.tick_seconds, found.offer_minutes, found.site.proxies) == (5, 1440, 0)
    assert (found.tables_url, found.building.job_size) == ("https://a.example/tables", 65536)
    kind = found.types["pass"]
    assert (kind.name, kind.valid_days, kind.status) == ("Pass", 3653, "check_table")
    assert (kind.claims["born"].required, kind.claims["born"].is_date) == (True, False)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"tick_seconds": True}, "'tick_seconds' must be a whole number"),
        ({"tick_seconds": 1.0}, "'tick_seconds' must be a whole number"),
        ({"tick_seconds": "1"}, "'tick_seconds' must be a whole number"),
        ({"tick_seconds": 10**30}, "'tick_seconds' must be from 1 to 120"),
        ({"proxies": -1}, "'proxies' must be from 0 to 8"),
        ({"name": date(2027, 1, 1)}, "'name' must be text in quotes"),
        ({"types": []}, "'types' must be a table"),
        ({"tables_store": 1}, "'tables_store' must be text in quotes"),
        ({"tables_store": "s3://bucket\n"}, "'tables_store' must be like \"s3://BUCKET/tables\""),
        ({"dask_scheduler": "xtls://h:1"}, "'dask_scheduler' must be like \"tls://HOST:8786\""),
        ({"zone": "UTC"}, "'zone' is not a setting. Check its spelling and its place"),
        (with_claim(required=1), "'types.pass.claims.born.required' must be true or false"),
        (
            with_claim(kind="day"),
            '\'types.pass.claims.born.kind\' must be "text", "date", "number", "boolean", '
            '"choice", "country", "picture", "list" or "group"',
        ),
    ],
)
def test_a_bad_setting_is_named(tmp_path, values, words):
    with pytest.raises(DaykeyError) as caught:
        issuer_settings(tmp_path, LEAST | values)
    assert caught.value.code == "bad_settings"
    assert caught.value.message == f"In {tmp_path / 'settings.toml'}, {words}."


def test_a_newer_format_is_refused_before_anything_else(tmp_path):
    with pytest.raises(DaykeyError, match="format version 2"):
        issuer_settings(tmp_path, {"name": 1, "new": 1, "format": 2})


@pytest.mark.parametrize(
    ("shapes", "body", "words"),
    [
        (RESTRICT, {}, "'kind' is missing"),
        (RESTRICT, {"kind": "SECRET"}, '\'kind\' must be "revoked", "suspended" or "conditioned"'),
        (RESTRICT, REVOKE | {"until": None}, "'until' must be text in quotes"),
        (RESTRICT, REVOKE | {"last_day": "SECRET"}, "'last_day' is not expected"),
        (RESTRICT, REVOKE | {"x" * 9999: 1}, "xxx' is not expected"),
        (RESTRICT, REVOKE | {"show_period": 1}, "'show_period' must be true or false"),
        (RESTRICT, REVOKE | {"conditions": {"speed": 5}}, "'conditions.speed' must be text"),
        (RESTRICT, REVOKE | {"attachment": None}, "'attachment' must be an object"),
        (RESTRICT, REVOKE | {"attachment": {"name": "a"}}, "'attachment.base64' is missing"),
        (LIFT, [], "The body must be an object"),
        *(
            (LIFT, {"restriction": bad}, "must be a whole number.")
            for bad in (None, True, "1", 1.5)
        ),
        (ASK, {"type": "a", "issuers": []}, "'issuers' must be a list of 1 or more items"),
        (ASK, {"type": "a", "claims": ["a", ["b"] * 17]}, "'claims[1]' must be text in quotes or"),
        (ASK, {"type": "a", "format": "mdoc"}, 'must be "dc+sd-jwt" or "mso_mdoc"'),
        (ASK, {"type": "a", "template": "b"}, "'template' is not expected"),
        (ASK, {"template": "b", "days": "+1"}, "The members are: template, redirect_uri."),
    ],
)
def test_a_bad_member_is_named_but_not_repeated(shapes, body, words):
    with pytest.raises(DaykeyError) as caught:
        read_body(json.dumps(body).encode(), shapes)
    message = caught.value.message
    assert caught.value.code == "bad_request"
    assert words in message
    assert "SECRET" not in message
    assert len(message) < 300


def test_a_body_is_read_as_strict_json():
    assert read_body(b'\xef\xbb\xbf{"restriction": 2.0}', LIFT).restriction == 2
    assert read_body(b"", LIFT) == Lifting()
    for data in (b'{"restriction": 1, "restriction": 2}', b"[" * 17 + b"]" * 17):
        with pytest.raises(DaykeyError, match="not well-formed JSON"):
            read_body(data, LIFT)


def test_a_schema_has_the_limits_and_stands_alone():
    schema = schema_of(NewRestriction)
    assert (schema["required"], schema["additionalProperties"]) == (["kind"], False)
    assert set(schema["properties"]["kind"]["enum"]) == set(Kind)
    assert "It is included" in schema["properties"]["until"]["description"]
    assert "$ref" not in json.dumps(schema)


def test_a_verdict_keeps_its_order_its_nulls_and_its_spelling_of_times():
    now, first, second = datetime(2027, 1, 5, 9, tzinfo=UTC), date(2027, 1, 5), date(2027, 1, 6)
    file = Attachment("a.txt", "text/plain", b"\xff\xef")
    item = DayRestriction(kind=Kind.SUSPENDED, attachment=file, started_at=now, last_day=second)
    verdict = Verdict(
        **dict.fromkeys(("credential_id", "issuer", "credential_type", "time_zone"), "a"),
        **dict.fromkeys(("valid_from", "valid_until", "today"), first),
        claims={"big": 10**30},
        status_source="day_tables",
        presented_at=now,
        deposit=False,
        granted=[first, second],
        judged=[first],
        days={
            first: DayResult(status=Status.SUSPENDED, restrictions=(item,), signed_at=now),
            second: DayResult(status=Status.UNAVAILABLE, error="down", message="Down."),
        },
    )
    shown = verdict_as_json(verdict)
    assert (shown["valid"], shown["claims"]) == (False, {"big": 10**30})
    assert json.dumps(shown["days"]) == (
        '{"2027-01-05": {"status": "suspended", "restrictions": [{"kind": "suspended", '
        '"reason": "", "conditions": {}, "note": "", "attachment": {"name": "a.txt", '
        '"media_type": "text/plain", "base64": "/+8="}, "started_at": "2027-01-05T09:00:00+00:00", '
        '"lifted_at": null, "from": null, "until": "2027-01-06"}], '
        '"signed_at": "2027-01-05T09:00:00+00:00", "late": false}, "2027-01-06": '
        '{"status": "unavailable", "restrictions": [], "error": "down", "message": "Down."}}'
    )
