"""A machine whose uptime the test moves, so that a jump of its clock can hold without a wait."""

from portal_kit.storage import steady_clock
from tests.support.scene import START


class Machine:
    def __init__(self, monkeypatch):
        self.now, self.uptime = START, steady_clock.uptime()
        monkeypatch.setattr(steady_clock, "uptime", lambda: self.uptime)
        self.boot = steady_clock.boot_id()
        monkeypatch.setattr(steady_clock, "boot_id", lambda: self.boot)

    def run(self, span):
        self.now += span
        self.uptime += span.total_seconds()

    def reboot(self, off):
        self.now += off
        self.uptime, self.boot = 0, self.boot + "+"
