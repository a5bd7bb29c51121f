"""Runs a data folder in this process, at a set time, without binding its signed addresses."""

import io
import json
import os
import socket
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import replace
from datetime import datetime, timedelta
from unittest import mock

from daykey.cli import execute
from daykey.data import ROLES, Data
from daykey.roles import opened
from portal_kit.serving.server import serving
from tests.support.ports import free_ports
from tests.support.stack import expect

PASSWORD = "public sample password"
URLS = {role: f"http://127.0.0.1:{port}" for port, role in enumerate(ROLES, start=8400)}


class Rig:
    def __init__(self, path, now):
        self.data, self.now = Data(path), now
        self.ports = {}  # From each signed port to the one that listens.

    def skip(self, **span):
        expect(self.data.path, lambda: self.now, timedelta(**span))
        self.now += timedelta(**span)

    def run(self, *arguments, status=0, data=None):
        with redirect_stdout(io.StringIO()) as out:
            found = execute([*map(str, arguments), "--data", str(data or self.data.path), "--json"])
        assert found == status, out.getvalue()
        return json.loads(out.getvalue())

    @contextmanager
    def serving(self, *roles, data=None):
        with ExitStack() as running:
            for role in roles:
                service = running.enter_context(opened(Data(data or self.data.path), role))
                self.ports[service.site.port] = port = free_ports(1)
                running.callback(self.ports.pop, service.site.port)
                running.enter_context(serving(service.app, replace(service.site, port=port)))
            yield


@contextmanager
def rigged(path, now):
    rig, connect = Rig(path, now), socket.socket.connect

    def rerouted(own, address):
        if address[1] not in rig.ports:  # Whatever listens there is not ours.
            raise ConnectionRefusedError
        connect(own, ("127.0.0.1", rig.ports[address[1]]))

    class Clock(datetime):
        @classmethod
        def now(cls, tz=None):
            return rig.now

    others = {name: value for name, value in os.environ.items() if not name.startswith("DAYKEY_")}
    own = {"DAYKEY_PASSWORD": PASSWORD, "DAYKEY_PASSPHRASE": PASSWORD, "LOGNAME": "sample"}
    with (
        mock.patch.object(socket.socket, "connect", rerouted),
        mock.patch("daykey.data.datetime", Clock),
        mock.patch.dict(os.environ, others | own, clear=True),
    ):
        yield rig
