"""The files of the app that a device keeps. They are the same for everyone, and hold no secret."""

import hashlib
import json
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from flask import Blueprint, Response, abort, current_app, jsonify, render_template, url_for
from flask.typing import ResponseReturnValue
from flask_login import AnonymousUserMixin
from PIL import Image, ImageDraw

from portal_kit.access.sign_in import visitor
from portal_kit.pages.routes import public
from portal_kit.wording.codes import country_names
from revoc_lib.qr.drawing import to_png
from revoc_lib.values.encoding import to_base64, to_cbor
from wallet_app.service import DEFAULT_WALLET
from wallet_app.views import service
from wallet_app.views.cbor_routes import setup
from wallet_app.views.screens import screen_trees

pages = Blueprint("device", __name__)

_WORKER = Path(__file__).parents[1] / "static" / "built" / "service_worker.js"
_COLOUR = "#6233b4"
_ICON_SIDES = (192, 512)
# A browser asks for the worker at each start, unless its cache has it. A day is all that it allows.
_WORKER_SECONDS = 86400


@pages.app_template_global()
def can_be_kept() -> bool:
    """An install that could not get the npm packages is hosted only."""
    return _WORKER.exists()


@pages.app_template_global()
def keep_link() -> str:
    return f"{url_for('device.shell')}#/keep?{urlencode({'name': visitor().name})}"


@pages.get("/device/")
@public
def shell() -> str:
    return render_template(
        "device/shell.html",
        on_device=True,
        current_user=AnonymousUserMixin(),
        get_flashed_messages=lambda **_: (),
    )


def _screens() -> dict[str, Any]:
    app = current_app
    return {
        "trees": screen_trees(app.jinja_env),
        "setup": to_base64(to_cbor(setup())),
        "paths": {rule.endpoint: rule.rule for rule in app.url_map.iter_rules()},
        "globals": {
            **{name: app.jinja_env.globals[name] for name in ("role", "navigation", "sign_out")},
            "site": {"name": service().site.name},
            "default_wallet": DEFAULT_WALLET,
            "countries": country_names(),
            **{name: find() for name, find in app.config["DEVICE_GLOBALS"].items()},
        },
    }


@pages.get("/device/screens.json")
@public
def screens() -> ResponseReturnValue:
    return _screens()


@pages.get("/device/manifest.webmanifest")
@public
def manifest() -> ResponseReturnValue:
    response = jsonify(
        name=service().site.name,
        short_name="Wallet",
        start_url=url_for(".shell"),
        scope=url_for("cards.home"),
        display="standalone",
        theme_color=_COLOUR,
        background_color=_COLOUR,
        icons=[
            {"src": url_for(".icon", side=n), "sizes": f"{n}x{n}", "purpose": "any maskable"}
            for n in _ICON_SIDES
        ],
    )
    response.mimetype = "application/manifest+json"
    return response


@pages.get("/device/icon-<int:side>.png")
@public
def icon(side: int) -> ResponseReturnValue:
    if side not in _ICON_SIDES:
        abort(404)
    picture = Image.new("RGB", (1024, 1024), _COLOUR)
    pen = ImageDraw.Draw(picture)
    pen.rounded_rectangle((262, 340, 762, 730), 84, outline="white", width=52)
    pen.line([(352, 362), (622, 282), (650, 362)], "white", 52, "curve")
    pen.rounded_rectangle((590, 510, 680, 562), 26, "white")
    return Response(to_png(picture.resize((side, side))), mimetype="image/png")


def _static_files() -> dict[str, Path]:
    """By address: those of the app and of each blueprint, but for the service worker itself."""
    owners = {f"{name}.static": owner for name, owner in current_app.blueprints.items()}
    return {
        url_for(endpoint, filename=path.relative_to(owner.static_folder).as_posix()): path
        for endpoint, owner in ({"static": current_app} | owners).items()
        if owner.static_folder
        for path in sorted(Path(owner.static_folder).rglob("*"))
        if path.suffix in (".css", ".js", ".svg") and path != _WORKER
    }


@pages.get("/device/service-worker.js")
@public
def service_worker() -> ResponseReturnValue:
    """It begins with what to keep. Any change to those files changes it, and so updates devices."""
    if not can_be_kept():
        abort(404)
    static = _static_files()
    version = hashlib.sha256(json.dumps([shell(), _screens()]).encode())
    for path in static.values():
        version.update(path.read_bytes())
    made = [url_for(name) for name in (".shell", ".screens", ".manifest")]
    icons = [url_for(".icon", side=side) for side in _ICON_SIDES]
    kept = {"version": version.hexdigest()[:16], "files": [*made, *icons, *static]}
    response = Response(
        f"self.KEPT = {json.dumps(kept)};\n{_WORKER.read_text('utf-8')}", mimetype="text/javascript"
    )
    response.headers["Service-Worker-Allowed"] = url_for("cards.home")
    response.cache_control.max_age = _WORKER_SECONDS
    return response
