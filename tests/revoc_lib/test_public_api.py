"""Programs depend on these names and arguments. They may be added to, never changed."""

import inspect
from pathlib import Path

import pytest

import revoc_lib

ROOT = Path(__file__).parents[2]


def shape(function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(bare))


def described():
    for name in revoc_lib.__all__:
        item = getattr(revoc_lib, name)
        if inspect.isfunction(item):
            yield name + shape(item)
            continue
        yield name
        for member in vars(item):
            value = getattr(item, member, None)
            if (
                member == "__init__"
                and inspect.isfunction(value)
                and not hasattr(item, "_is_protocol")
            ):
                yield name + shape(value)
            elif not member.startswith("_") and inspect.isroutine(value):
                yield f"{name}.{member}{shape(value)}"


def pinned(name):
    return (ROOT / "tests/vectors" / name).read_text().splitlines()


def test_the_api_is_the_pinned_one():
    assert list(described()) == pinned("api-4.txt")


@pytest.mark.parametrize("earlier", ["api.txt", "api-2.txt", "api-3.txt"])
def test_every_earlier_call_still_fits(earlier):
    def split(line):
        name, _, arguments = line.partition("(")
        return name, bool(arguments), arguments[:-1].split(", ")

    now = {(name, is_call): given for name, is_call, given in map(split, described())}
    for name, is_call, before in map(split, pinned(earlier)):
        kept, added = now[name, is_call][: len(before)], now[name, is_call][len(before) :]
        assert all(
            old in (new, new.partition("=")[0]) for old, new in zip(before, kept, strict=True)
        )
        assert all("=" in argument or argument == "*" for argument in added), name
