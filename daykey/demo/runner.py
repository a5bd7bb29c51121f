"""Starting the four services, and making the sample data on the first start."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from daykey.data import FIRST_PORT, ROLES, Data
from daykey.demo import pages, phone, samples
from daykey.demo.stage import Stage
from daykey.roles import opened
from portal_kit.pages.base_app import MEGABYTE
from portal_kit.serving.server import check_port_is_free, serving
from revoc_lib import InputError
from revoc_lib.net.transport import HttpClient


def _first_port(data: Data, wanted: int | None) -> int:
    if not data.demo.is_ready():
        return wanted or FIRST_PORT
    made_with = data.demo.load().port
    if wanted not in (None, made_with):
        raise InputError(
            "wrong_port",
            f"The demo in {data.path} was made for port {made_with}, which is signed into its "
            "credentials. Use that port, or name a new folder with --data.",
        )
    return made_with


@contextmanager
def running_demo(data: Data, port: int | None, phone_address: str | None = None) -> Iterator[Stage]:
    data.require_nothing_real()
    port = _first_port(data, port)
    for host in filter(None, ["127.0.0.1", phone_address]):
        for number in range(port, port + len(ROLES)):
            check_port_is_free(host, number)
    if is_new := not data.demo.is_ready():
        samples.make_folders(data, port)
    with ExitStack() as stack:
        roles = {role: stack.enter_context(opened(data, role)) for role in ROLES}
        stage = Stage(data, roles, phone_address)
        for role in roles.values():
            pages.install(role.app, stage)
            stack.enter_context(serving(role.app, role.site))
        if is_new:
            samples.live_through_history(data, stage.issuer, stage.wallets, stage.verifier)
        for role in roles.values():
            stack.enter_context(role.background())
        if phone_address:
            pem = phone.self_signed(data.path, phone_address)
            for name, role in roles.items():
                url = stage.phone_urls[name]
                site = replace(
                    role.site, url=url, host=phone_address, tls_certificate=pem, tls_key=pem
                )
                stack.enter_context(serving(role.app, site))
        for name, url in stage.urls.items():
            with closing(HttpClient(name)) as client:
                client.request("GET", url, MEGABYTE)  # Raises unless it answers.
        yield stage
