"""An issuer that signs what it should not, and a record of what reaches its server."""

import json
from dataclasses import replace

import daykey.data
from daykey.cli import execute
from revoc_lib.status.heads import head_path, read_own_head


def head_file(stack, day):
    return stack.path / "issuer/tables" / head_path(day)


def resigned(stack, day, **changes):
    """The day's head with changes, under the issuer's true key."""
    head = read_own_head(head_file(stack, day).read_bytes())
    return replace(head, **changes).sign(stack.issuer.keyring.signer())


def rewrite(stack, day):
    """Serve a second version of the day's head."""
    late = read_own_head(head_file(stack, day).read_bytes()).late
    head_file(stack, day).write_bytes(resigned(stack, day, late=not late))


def fingerprint(stack):
    return f"--fingerprint={stack.issuer.keyring.signer().key.public.thumbprint}"


def command_line(stack, monkeypatch, capsys):
    """Runs `daykey ... --json` in this process, on the stack's clock."""
    monkeypatch.setattr(daykey.data, "real_time", stack.clock)

    def run(*arguments, status=0, data=stack.path):
        capsys.readouterr()
        found = execute([*map(str, arguments), "--data", str(data), "--json"])
        printed = capsys.readouterr().out
        assert found == status, printed
        return json.loads(printed)

    return run
