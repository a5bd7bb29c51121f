"""The pictures that a sheet's rows name, or hold themselves."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from issuer_portal.actions.bulk.importing import listed
from issuer_portal.claims.declarations import Claim, ClaimKind
from issuer_portal.claims.paths import claim_at
from issuer_portal.spreadsheets.albums import Album, Picture, finished
from issuer_portal.spreadsheets.tables import Table
from portal_kit.pictures import Portrait, data_url, portraits_from
from portal_kit.wording.binary_claims import binary_content, binary_text
from revoc_lib import InputError
from revoc_lib.values.encoding import quoted

MAX_PICTURES_IN_CELLS = 200  # They are decoded for each preview.
_HOLDS_PICTURE = re.compile(r"data:[^,]{0,100};base64,|(?<![\w+/-])[\w+/-]{1000}", re.IGNORECASE)


class Portraits:
    """It decodes before any row is cleaned, so that no row starts a process."""

    def __init__(self, claims: Mapping[str, Claim], table: Table, album: Album | None) -> None:
        self._album = album
        self._rows_of: dict[bytes, list[int]] = defaultdict(list)
        self._used: dict[str, tuple[str, Picture]] = {}  # In the current row, by what is stored.
        self._number = 0
        names = next(iter(table.rows.values()), {})
        self._kinds = {name: claim.kind for name in names if (claim := claim_at(claims, name))}
        self._in_cells = self._decoded_cells(table)

    def _decoded_cells(self, table: Table) -> dict[str, Picture]:
        files = {}
        for name in (name for name, kind in self._kinds.items() if kind is ClaimKind.PICTURE):
            for text in (row[name] for row in table.rows.values() if binary_text(row[name])):
                files[text] = b"?"
                with suppress(ValueError):
                    files[text] = binary_content(text)
        if len(files) > MAX_PICTURES_IN_CELLS:
            raise InputError(
                "too_large",
                f"More than the limit of {MAX_PICTURES_IN_CELLS} pictures are in the sheet's own "
                "cells. Put them in a ZIP, and write their files' names.",
                field="file",
            )
        return {
            text: finished(Picture([], hashlib.sha256(data).digest(), b"", ""), result)
            for (text, data), result in zip(
                files.items(), portraits_from(files.values()), strict=True
            )
        }

    def start_row(self, number: int, row: Mapping[str, str]) -> dict[str, Any]:
        """The row, with a portrait in each cell that held a picture."""
        self._number, self._used = number, {}
        given: dict[str, Any] = dict(row)
        for name, kind in self._kinds.items():
            if kind is ClaimKind.PICTURE and (picture := self._in_cells.get(row[name])):
                if picture.problem:
                    raise InputError("bad_picture", f"The cell under {name} {picture.problem}")
                given[name] = self._use(binary_text(row[name]) or "", picture)
            elif kind in (ClaimKind.LIST, ClaimKind.GROUP) and _HOLDS_PICTURE.search(row[name]):
                raise InputError(
                    "bad_picture", f"{name} holds a picture. Give it a column of its own."
                )
        return given

    def named(self, name: str) -> Portrait:
        if self._album is None:
            raise InputError(
                "bad_picture", f"names {quoted(name)}, but no ZIP of pictures came with the sheet."
            )
        return self._use(name, self._album.find(name))

    def _use(self, name: str, picture: Picture) -> Portrait:
        self._used[data_url(picture.portrait)] = (name, picture)
        self._rows_of[picture.digest].append(self._number)
        return Portrait(picture.portrait)

    def of_row(self) -> dict[str, tuple[str, Picture]]:
        """The current row's pictures, each with its name, by the value that is stored for it."""
        return self._used

    def notes(self, kept: set[int]) -> list[str]:
        """Either may mean that a face went to the wrong person."""
        rows = (kept.intersection(numbers) for numbers in self._rows_of.values())
        sharing = sorted({number for numbers in rows if len(numbers) > 1 for number in numbers})
        notes = [f"These rows share a picture with another: {listed(sharing)}."] if sharing else []
        pictures = self._album.pictures if self._album else []
        if unused := [p.paths[0] for p in pictures if p.portrait and p.digest not in self._rows_of]:
            more = f" and {len(unused) - 5:,} more" if len(unused) > 5 else ""
            notes.append(f"No row names {', '.join(map(quoted, unused[:5]))}{more} in the ZIP.")
        return notes


def with_pictures_as(claims: Any, instead: Mapping[str, Any]) -> Any:
    if isinstance(claims, dict):
        return {name: with_pictures_as(value, instead) for name, value in claims.items()}
    if isinstance(claims, list):
        return [with_pictures_as(item, instead) for item in claims]
    return instead.get(claims, claims)
