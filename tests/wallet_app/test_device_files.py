"""What a device is given to keep, and what the wallet says when there is nothing to give."""

import json

import pytest

from wallet_app.views import device


@pytest.fixture
def worker(monkeypatch, tmp_path):
    """Where the bundle's service worker is, or would be."""
    monkeypatch.setattr(device, "_WORKER", tmp_path / "service_worker.js")
    return tmp_path / "service_worker.js"


def test_without_the_bundle_it_says_that_it_is_hosted_only(stack, worker):
    holder = stack.visitor("wallet")
    for path in ("/device/", "/settings"):
        assert "This wallet is hosted only" in holder.get(path).text
    assert "Keep on this device" not in holder.get("/").text
    assert holder.get("/device/service-worker.js").status_code == 404
    worker.touch()
    assert "Keep on this device" in holder.get("/").text


def test_what_a_device_keeps_is_the_same_for_everyone(stack, worker):
    worker.touch()
    holder, stranger = stack.visitor("wallet"), stack.visitor("wallet", signed_in=False)
    script = holder.get("/device/service-worker.js").text
    assert script == stranger.get("/device/service-worker.js").text
    files = json.loads(script.removeprefix("self.KEPT = ").partition(";\n")[0])["files"]
    assert {"/device/", "/static/wallet.css", "/shell/camera.js"} <= set(files)
    for path in files:
        own, other = holder.get(path), stranger.get(path)
        assert (own.status_code, own.content) == (200, other.content)
