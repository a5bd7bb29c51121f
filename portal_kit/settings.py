"""Reading a service's settings.toml, and the settings that every service has."""

import os
import re
import tomllib
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar
from urllib.parse import urlsplit

from msgspec import ValidationError, convert

from portal_kit.shapes import between, expected
from revoc_lib.values.addresses import is_loopback, normal_address
from revoc_lib.values.encoding import encoding_by_mark, require_version
from revoc_lib.values.errors import InputError

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

T = TypeVar("T", bound="DataclassInstance")

FORMAT_VERSION = 1


class SettingsTable:
    """One table of the file. `finish` refuses names that nobody read, since they are typos."""

    def __init__(self, values: dict[str, Any], path: Path, prefix: str = "") -> None:
        self._values = values
        self._path = path
        self._prefix = prefix
        self._read: set[str] = set()

    @classmethod
    def load(cls, path: Path) -> "SettingsTable":
        data = path.read_bytes()
        try:
            values = tomllib.loads(data.decode(encoding_by_mark(data) or "utf-8"))
        except UnicodeDecodeError as error:
            raise InputError("bad_settings", f"{path} is not UTF-8. Save it as UTF-8.") from error
        except tomllib.TOMLDecodeError as error:
            raise InputError("bad_settings", f"{path} is not valid TOML: {error}.") from error
        except (ValueError, RecursionError) as error:
            raise InputError(
                "bad_settings", f"{path} has a number far too long, or is nested far too deeply."
            ) from error
        table = cls(values, path)
        found = table.get("format", Annotated[int, between(0, 2**31)])
        require_version(found, FORMAT_VERSION, "settings file")
        return table

    def names(self) -> list[str]:
        return list(self._values)

    def read(self, shape: type[T], prefix: str = "", /, **worked_out: Any) -> T:
        """A dataclass. Each field that is not `worked_out` is a setting, just as declared there."""
        plain = (field for field in fields(shape) if field.name not in worked_out)
        found = {f.name: self.get(prefix + f.name, f.type, f.default) for f in plain}
        return shape(**found, **worked_out)

    def get(self, name: str, shape: Any, default: object = MISSING) -> Any:
        self._read.add(name)
        if (value := self._values.get(name, default)) is MISSING:
            raise self.error(name, "is missing")
        try:
            return convert(value, shape)
        except ValidationError:
            raise self.error(name, f"must be {expected(shape, value, 'a table')}") from None

    def address(self, name: str, default: object = MISSING) -> str:
        text = self.get(name, str, default)
        try:
            return normal_address(text)
        except InputError as error:
            raise InputError(error.code, f"{self._path}, '{name}': {error.message}") from error

    def file(self, name: str) -> Path | None:
        text = self.get(name, str, "")
        return self._path_in(name, text) if text else None

    def _path_in(self, name: str, text: str) -> Path:
        if "\x00" in text:
            raise self.error(name, "is no name of a file")
        return self._path.parent / text

    def files(self, name: str) -> list[Path]:
        paths = [self._path_in(name, text) for text in self.get(name, list[str], [])]
        # Path.is_file would raise for a name that is too long.
        for path in (path for path in paths if not os.path.isfile(path)):  # noqa: PTH113
            raise self.error(name, f"names {path}, which is no file")
        return paths

    def table(self, name: str) -> "SettingsTable":
        return SettingsTable(self.get(name, dict, {}), self._path, f"{self._prefix}{name}.")

    def over(self, base: dict[str, Any]) -> "SettingsTable":
        """This table, with what it leaves out taken from `base`, at any depth."""
        merged = SettingsTable(_merged(base, self._values), self._path, self._prefix)
        merged._read = self._read
        return merged

    def error(self, name: str, why: str) -> InputError:
        return InputError("bad_settings", f"In {self._path}, '{self._prefix}{name}' {why}.")

    def finish(self) -> None:
        for name in self._values.keys() - self._read:
            raise self.error(name, "is not a setting. Check its spelling and its place")


def _merged(base: Any, own: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(own, dict)):
        return own
    return base | {name: _merged(base.get(name), value) for name, value in own.items()}


@dataclass(frozen=True)
class Site:
    """Where a service listens, and the public address under which others know it."""

    name: str
    url: str
    host: str
    port: int
    tls_certificate: Path | None = None
    tls_key: Path | None = None
    proxies: Annotated[int, between(0, 8)] = 0  # How many reverse proxies stand before it.

    def __post_init__(self) -> None:
        public = urlsplit(self.url)
        if public.path and not (self.proxies and re.fullmatch(r"(/[\w-]+)+", public.path)):
            raise InputError(
                "bad_address",
                f"{self.url} has a path. That needs a reverse proxy, and letters, digits, _ or -.",
            )
        if (self.tls_certificate is None) != (self.tls_key is None):
            raise InputError("bad_tls", "TLS needs both a certificate and its key. Give both.")
        if self.tls_certificate is None and not is_loopback(self.host):
            raise InputError(
                "insecure_address",
                f"Plain HTTP is for this machine only, and {self.host} is open to others. "
                "Give a TLS certificate and key, or listen on 127.0.0.1 behind a TLS proxy.",
            )
        if self.tls_certificate is not None and public.scheme != "https":
            raise InputError("bad_tls", f"With TLS the address starts with https, not {self.url}.")

    @property
    def host_names(self) -> list[str]:
        """A page on another site must not reach a loopback service by rebinding its own name."""
        listening = f"[{self.host}]" if ":" in self.host else self.host
        return [urlsplit(self.url).netloc, listening, "127.0.0.1", "localhost"]

    @property
    def own_networks(self) -> list[str]:
        """The private networks that it may reach at first: loopback, if it lives there itself."""
        return ["127.0.0.0/8", "::1/128"] if is_loopback(urlsplit(self.url).hostname or "") else []

    @classmethod
    def read(cls, table: SettingsTable) -> "Site":
        host, port = parse_listen(table.get("listen", str))
        tls = {name: table.file(name) for name in ("tls_certificate", "tls_key")}
        return table.read(cls, url=table.address("url"), host=host, port=port, **tls)

    def to_settings(self) -> dict[str, Any]:
        host = f"[{self.host}]" if ":" in self.host else self.host
        values = {
            "format": FORMAT_VERSION,
            "name": self.name,
            "url": self.url,
            "listen": f"{host}:{self.port}",
            "proxies": self.proxies,
        }
        if self.tls_certificate and self.tls_key:
            values["tls_certificate"] = str(self.tls_certificate.absolute())
            values["tls_key"] = str(self.tls_key.absolute())
        return values


def parse_listen(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not host or not (re.fullmatch(r"[0-9]{1,5}", port) and 0 < int(port) < 2**16):
        raise InputError(
            "bad_address", f"'{text}' is no place to listen. Give HOST:PORT, as in 127.0.0.1:8400."
        )
    return host.strip("[]"), int(port)
