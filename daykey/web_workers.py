"""The program that `daykey serve --workers` starts."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path

from flask import Flask

from daykey.data import Data
from daykey.roles import METRICS_FOLDER, opened
from portal_kit.serving import gunicorn_master
from portal_kit.settings import Site


def main(listener: str, booted: str, count: str, path: str, role: str) -> None:
    data = Data(Path(path))
    with ExitStack() as until_exit:

        def load() -> Flask:
            service = until_exit.enter_context(opened(data, role))
            if os.environ.get(METRICS_FOLDER):
                from portal_kit.api.metrics import count_requests

                count_requests(service.app, service.counted)
            return service.app

        site = Site.read(data.folder(role).settings())
        gunicorn_master.run(int(listener), int(booted), int(count), site, load)


if __name__ == "__main__":
    main(*sys.argv[1:])
