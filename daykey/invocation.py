"""One run of the command: --data, --json and its output."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from daykey.data import Data

Function = TypeVar("Function", bound=Callable[..., Any])


def _default_data_path() -> Path:
    return Path(os.environ.get("DAYKEY_DATA") or "daykey-data").expanduser()


@dataclass
class Run:
    as_json: bool = False
    data_path: Path = field(default_factory=_default_data_path)
    failure_members: dict[str, Any] = field(default_factory=dict)

    @property
    def data(self) -> "Data":
        from daykey.data import Data  # --help does without.

        return Data(self.data_path)

    def report(self, result: Mapping[str, Any], *lines: str) -> None:
        """The result for programs, or the lines for people."""
        click.echo(json.dumps(result, default=str) if self.as_json else plain("\n".join(lines)))


def plain(text: str) -> str:
    """Text from a stranger's code must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def _set_data(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    if path is not None:
        context.obj.data_path = path


def options(*decorators: Callable[[Any], Any]) -> Callable[[Function], Function]:
    """Several of click's options as one, in the order in which --help shows them."""

    def decorate(function: Function) -> Function:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def shared_options(function: Function) -> Function:
    data = click.option(
        "--data",
        type=click.Path(file_okay=False, path_type=Path),
        callback=_set_data,
        expose_value=False,
        help="The data folder. Default: DAYKEY_DATA, or ./daykey-data.",
    )
    as_json = click.option(
        "--json", is_flag=True, expose_value=False, help="Print one JSON object and nothing else."
    )
    return data(as_json(function))


def with_run(function: Callable[..., Any]) -> Callable[..., Any]:
    return shared_options(click.pass_obj(function))
