"""Failures of the place that holds the public tables are seen, and stop no more than they must."""

import os
import re
from threading import Thread

import pytest
from werkzeug import Request, Response
from werkzeug.serving import make_server

from issuer_portal.storage.tables import FolderStore, S3Store
from tests.support.scene import day, failing

DENIED = "<Error><Key>{}</Key><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"


class Bucket:
    """moto, which can also refuse deletions in the way of S3: inside an HTTP 200."""

    def __init__(self):
        from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app

        self._moto = DomainDispatcherApplication(create_backend_app)
        self.methods, self.denies_deleting = [], False

    def __call__(self, environ, start):
        self.methods.append(environ["REQUEST_METHOD"])
        if self.denies_deleting and environ["QUERY_STRING"].startswith("delete"):
            keys = re.findall("<Key>(.*?)</Key>", Request(environ).get_data(as_text=True))
            errors = "".join(map(DENIED.format, keys))
            return Response(f"<DeleteResult>{errors}</DeleteResult>")(environ, start)
        return self._moto(environ, start)


@pytest.fixture
def bucket(monkeypatch):
    import boto3
    from moto.s3.models import s3_backends

    server = make_server("127.0.0.1", 0, app := Bucket(), threaded=True)
    for name, value in {
        "ENDPOINT_URL": f"http://127.0.0.1:{server.port}",
        "ACCESS_KEY_ID": "sample",
        "SECRET_ACCESS_KEY": "sample",
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
        "CONFIG_FILE": os.devnull,
        "SHARED_CREDENTIALS_FILE": os.devnull,
    }.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    Thread(target=server.serve_forever, daemon=True).start()
    boto3.client("s3").create_bucket(Bucket="status")
    yield app
    server.shutdown()
    server.server_close()
    s3_backends.reset()


@pytest.mark.parametrize("location", ["s3://status", "s3://status/a/tables/"])
def test_a_bucket_reads_lists_and_removes_as_a_folder_does(bucket, tmp_path, monkeypatch, location):
    monkeypatch.setenv("MOTO_S3_DEFAULT_MAX_KEYS", "2")  # So that listings take several pages.
    for store in (FolderStore(tmp_path), S3Store(location)):
        assert (store.names(""), store.read("a/head")) == ([], None)
        for path in ("a/head", "a/1/x", "a/1/y", "a/1/z", "a/12/x", "a/2/x", "ab/head"):
            store.write(path, path.encode())
        assert sorted(store.names("a")) == ["1", "12", "2", "head"]
        for path in ("a/1", "a/head", "absent"):
            store.remove(path)
        assert (sorted(store.names("")), sorted(store.names("a"))) == (["a", "ab"], ["12", "2"])
    bucket.methods.clear()
    assert (store.read("ab/head"), store.read("a/head")) == (b"ab/head", None)
    assert bucket.methods == ["GET", "GET"]


def test_a_missing_bucket_is_not_an_empty_one(bucket):
    store = S3Store("s3://absent/tables")
    for use in (store.read, store.names, store.remove, lambda path: store.write(path, b"")):
        with failing("storage_failed") as caught:
            use("a")
        assert "NoSuchBucket" in caught.value.message


def test_a_denied_deletion_is_logged_and_publishing_goes_on(bucket, stack, caplog):
    stack.stop("issuer")
    store = S3Store("s3://status/tables")
    for file in (folder := stack.path / "issuer/tables").rglob("*"):
        if file.is_file():
            store.write(file.relative_to(folder).as_posix(), file.read_bytes())
    settings = f'keep_days = 1\ntables_store = "{store.location}"\ntick_seconds'
    stack.edit_settings("issuer", "tick_seconds", settings)
    stack.start("issuer")
    card, bucket.denies_deleting = stack.issue(), True
    stack.wait(days=2)
    stack.restrict(card, "revoked")
    assert stack.statuses(stack.present(card, "-2..today")) == ["valid", "valid", "revoked"]
    assert re.search(f"{day(0)} could not be deleted.*AccessDenied", caplog.text)
    stack.wait(days=1)
    clerk = stack.visitor("issuer")
    assert "5 Jan 2027 are past keep_days" in clerk.get("/").text
    bucket.denies_deleting = False
    stack.wait(days=1)
    assert store.days() == [day(3), day(4)]
    assert "keep_days" not in clerk.get("/").text


def test_a_day_that_cannot_be_deleted_holds_no_other_back(tmp_path, caplog):
    store = FolderStore(tmp_path / "tables")
    store.write(f"{day(1)}/head", b"")
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / f"tables/{day(0)}").symlink_to(tmp_path / "elsewhere")  # rmtree refuses links.
    store.remove_days_before(day(2))
    assert store.days() == [day(0)]
    assert f"{day(0)} could not be deleted" in caplog.text
