"""The least that issues each standard type, and types read from settings."""

import tomllib
from functools import cache
from io import BytesIO
from pathlib import Path

from PIL import Image

from issuer_portal.settings import IssuerSettings, starting_settings
from portal_kit.pictures import Portrait
from portal_kit.settings import SettingsTable, Site

SITE = Site("Test office", "https://a.example", "127.0.0.1", 9)
NAMES = {"family_name": "Müller", "given_name": "Zoë"}
PID = NAMES | {
    "birthdate": "1990-12-31",
    "place_of_birth": {"locality": "Köln", "country": "DE"},
    "nationalities": ["DE", "IT"],
}


@cache
def photo(kind="JPEG", size=(48, 64)):
    Image.linear_gradient("L").resize(size).convert("RGB").save(file := BytesIO(), kind)
    return file.getvalue()


def mdl():
    """Its portrait is finished, so no process starts."""
    return NAMES | {
        "birth_date": "1990-12-31",
        "portrait": Portrait(photo()),
        "driving_privileges": [{"vehicle_category_code": "B"}],
    }


def types_from(text="", country="IT"):
    """The starting types, with this TOML laid over the settings."""
    table = SettingsTable(tomllib.loads(text), Path("settings.toml"))
    settings = table.over(starting_settings(SITE, "UTC", 5, country))
    settings.get("format", int)
    return IssuerSettings.read(settings).types
