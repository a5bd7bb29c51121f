"""Encodings, what people type, settings and key files."""

import json
from contextlib import closing
from functools import cache
from urllib.parse import urlencode, urlsplit

import tomli_w
import urllib3

import key_authority.service
import verifier_portal.service
import wallet_app.service
from daykey.demo.state import DemoFile, DemoState
from issuer_portal.settings import IssuerSettings, starting_settings
from issuer_portal.spreadsheets import dates
from portal_kit.keys.certifying import PEM, SmallAuthority, existing_signer, private_pem
from portal_kit.keys.keyring import Keyring
from portal_kit.settings import Site, parse_listen
from portal_kit.storage.folder import ServiceFolder
from portal_kit.wording.text import clean_text
from revoc_lib.net.private_networks import parse_networks
from revoc_lib.openid.offers import Offer
from revoc_lib.values import addresses, encoding
from revoc_lib.values.day_lists import format_days, parse_days
from revoc_lib.values.days import zone_named
from tests.fuzz.harness import harness, must_pass, text_of
from tests.fuzz.world import CLAIMS, ISSUER, NOW, TODAY, repeatable, scratch, world
from wallet_app.actions.links import MAX_LINK_CHARS, link_parameters

SITE = Site("Sample", ISSUER, "127.0.0.1", 8400)


@harness(lambda: [encoding.to_base64(bytes(range(length))).encode() for length in (1, 2, 33)])
def base64url(data):
    assert encoding.to_base64(encoding.from_base64(text_of(data), "input")).encode() == data


@harness(lambda: [encoding.to_json(CLAIMS | {"n": [1.5, None, True]})])
def json_value(data):
    value = encoding.from_json(data, "input")
    with must_pass():
        assert encoding.from_json(encoding.to_json(value), "input") == value == json.loads(data)


@harness(lambda: [encoding.to_cbor(CLAIMS | {"n": [1.5, None, True, b"bytes"]})])
def cbor_value(data):
    written = encoding.to_cbor(encoding.from_cbor(data, "input"))
    with must_pass():
        assert encoding.to_cbor(encoding.from_cbor(written, "input")) == written


@harness(lambda: [b"today,+3,-3..+9", b"2027-01-01..2027-02-28, 2030-12-31"])
def day_list(data):
    days = parse_days(text_of(data), TODAY)
    assert days == sorted(set(days))
    with must_pass():
        assert parse_days(format_days(days), TODAY) == days


@harness(lambda: [b"UTC", b"Europe/Rome"])
def time_zone(data):
    assert zone_named(text_of(data)).key == text_of(data)


@harness(lambda: [b"https://A.example:443/a/", b"http://127.0.0.1:8400", b"http://[::1]:80/a"])
def address(data):
    text = text_of(data)
    parts = addresses.secure_url(text)
    # The host that was judged must be the one that the HTTP client would contact.
    assert urllib3.util.parse_url(text).host.strip("[]") == parts.hostname
    assert parts.scheme == "https" or addresses.is_loopback(parts.hostname)
    normal = addresses.normal_address(text)
    with must_pass():
        assert addresses.audience_named(normal) == normal
        assert urlsplit(addresses.well_known(normal, "name")).hostname == parts.hostname


@harness(lambda: [b"127.0.0.1:8400", b"[::1]:80"])
def listening_place(data):
    assert 0 < parse_listen(text_of(data))[1] < 2**16


@harness(lambda: [b"10.1.0.0/16,::1/128"])
def networks(data):
    found = parse_networks(text_of(data).split(","))
    assert parse_networks(map(str, found)) == found


@harness(lambda: [Offer(ISSUER, ["licence"], "code").to_link().encode(), b"> <a://?b=c\n> d&e=f>"])
def link(data):
    parameters = link_parameters(text_of(data))
    written = f"openid4vp://?{urlencode(parameters)}"
    if len(written) <= MAX_LINK_CHARS:  # Escaping can take a link past the limit.
        with must_pass():
            assert link_parameters(written) == parameters


@harness(lambda: ["Zoe\u0308 Müller\r\n".encode()])
def typed_text(data):
    options = {"field": "name", "label": "The name", "longest": 300, "lines": True}
    cleaned = clean_text(text_of(data), **options)
    with must_pass():
        assert clean_text(cleaned.encode().decode(), **options) == cleaned


@harness(lambda: [b"1990-12-31 10:00:00", b"Mon, 3rd March 1990", b"01/02/1990", b"19901231"])
def spelled_date(data):
    dates.looks_like_a_date(text_of(data))
    for day in dates.readings(text_of(data)).values():
        assert set(dates.readings(day.isoformat()).values()) == {day}


@cache
def _folder(role):
    path = scratch() / role
    if role == "wallet":
        wallet_app.service.initialise(path, SITE)
        (path / "root.pem").write_bytes(world().ca.root.public_bytes(PEM))
    elif role == "verifier":
        account = ("clerk", "a long test password")
        verifier_portal.service.initialise(path, SITE, account, lambda _: None)
    elif role == "authority":
        key_authority.service.initialise(path, SITE)
    else:
        with ServiceFolder(path).creating(SITE.to_settings()):
            pass
    return ServiceFolder(path)


def _settings(**more):
    return lambda: [tomli_w.dumps(SITE.to_settings() | more).encode()]


def _with_settings(role, data):
    _folder(role).settings_path.write_bytes(data)
    return _folder(role)


@harness(_settings(**starting_settings(SITE, "Europe/Rome", 5), tables_url=ISSUER, days_ahead=1))
def issuer_settings(data):
    IssuerSettings.read(_with_settings("issuer", data).settings())


@harness(_settings(verifiers={ISSUER: "Police"}, verifier_roots=["root.pem"], idle_seconds=9))
def wallet_settings(data):
    with closing(wallet_app.service.open_wallets(_with_settings("wallet", data).path, lambda: NOW)):
        pass


@harness(_settings(private_networks=["10.0.0.0/8"], wallet_url=ISSUER, case_days=9))
def verifier_settings(data):
    path = _with_settings("verifier", data).path
    with closing(verifier_portal.service.open_verifier(path, lambda: NOW)):
        pass


@harness(_settings(tls_certificate="chain.pem", tls_key="key.pem"))
def authority_settings(data):
    key_authority.service.open_authority(_with_settings("authority", data).path)


def _key_files():
    keyring = Keyring(_folder("keys"))
    with repeatable("key files"):
        keyring.change_key(SITE, NOW)
        keyring.change_key(SITE, NOW, world().certified_issuer)
    return [keyring._path.read_bytes()]


@harness(_key_files)
def signing_key_file(data):
    keyring = Keyring(_folder("keys"))
    keyring._path.write_bytes(data)
    keyring.warning(NOW)
    assert keyring.signer().key.public.thumbprint == keyring.history()[-1][0].thumbprint


@harness(lambda: [world().ca.to_pem()])
def pem_key_file(data):
    SmallAuthority.from_pem(data)
    existing_signer(data, private_pem(world().ca.key), NOW)


def _demo_states():
    file = DemoFile(scratch() / "demo.json")
    file.save(DemoState(8400, 3, True, {"licence": "00"}))
    return [file.path.read_bytes()]


@harness(_demo_states)
def demo_state(data):
    file = DemoFile(scratch() / "demo.json")
    file.path.write_bytes(data)
    assert file.load().port == json.loads(data)["port"]
