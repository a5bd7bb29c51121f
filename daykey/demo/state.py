"""demo.json: the demo's ports, clock and sample ids, shared by every process that uses it."""

from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from portal_kit.storage.files import write_atomically
from revoc_lib import InputError
from revoc_lib.values.encoding import Fields, to_json

FORMAT_VERSION = 1


@dataclass(frozen=True)
class DemoState:
    port: int
    offset_days: int
    ready: bool = False
    samples: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class DemoFile:
    path: Path

    def load(self) -> DemoState:
        try:
            stored = Fields.from_json(self.path.read_bytes(), "demo's state")
        except FileNotFoundError:
            raise InputError(
                "demo_data",
                f"This is sample data, and its {self.path.name} is gone. Use a new folder.",
            ) from None
        stored.require_version(FORMAT_VERSION)
        return DemoState(
            stored.get("port", int),
            stored.get("offset_days", int),
            stored.get("ready", bool),
            stored.get("samples", dict),
        )

    def save(self, state: DemoState) -> None:
        write_atomically(self.path, to_json({"v": FORMAT_VERSION, **asdict(state)}))

    def update(self, **changes: Any) -> None:
        self.save(replace(self.load(), **changes))

    def is_ready(self) -> bool:
        return self.path.exists() and self.load().ready

    def now(self) -> datetime:
        return datetime.now(UTC) + timedelta(days=self.load().offset_days)
