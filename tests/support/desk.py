"""An operator's commands on a stack, and the checks that show what they did."""

import json
import shutil
from datetime import timedelta

import daykey.data
from daykey.cli import execute
from issuer_portal.actions import offering
from tests.support.stack import PERSON
from verifier_portal.actions import checking


class Desk:
    """The command line, on the stack's clock."""

    def __init__(self, stack, capsys, monkeypatch):
        self.stack, self._capsys, self.old = stack, capsys, stack.path.parent / "old"
        monkeypatch.setattr(daykey.data, "real_time", stack.clock)

    def run(self, *arguments, status=0):
        code = execute([*map(str, arguments), "--data", str(self.stack.path), "--json"])
        result = json.loads(self._capsys.readouterr().out)
        assert code == status, result
        return result

    def backup(self, role="issuer"):
        file = self.stack.path.parent / f"{role}.zip"
        self.run("backup", role, "--out", file)
        return file

    def lose(self, role="issuer"):
        self.stack.stop(role)
        shutil.rmtree(self.old, ignore_errors=True)
        (self.stack.path / role).rename(self.old)
        self.stack.now += timedelta(seconds=10)

    def restore(self, file, *options, journal=False):
        """Unless asked to, it has only the tables to go by."""
        self.lose()
        options = options or ("--tables", self.old / "tables", "--newest")
        if not journal:
            shutil.rmtree(self.old / "journal")
            options += ("--without-journal",)
        result = self.run("restore", "issuer", file, *options)
        self.stack.start("issuer")
        self.stack.wait(seconds=1)
        return result


def diploma(stack):
    claims = {name: text for name, text in PERSON.items() if name != "categories"}
    row = offering.offer_credential(stack.issuer, "test", "diploma", claims | {"degree": "BSc"})
    return stack.accept(offering.offer_link(stack.issuer, row), row.tx_code)


def today(stack, card):
    verdict = checking.check(stack.verifier, stack.present(card)).verdict
    result = verdict.days[verdict.today]
    return result.error or result.status
