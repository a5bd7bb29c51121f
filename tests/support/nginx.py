"""The nginx configurations in examples/, really running on loopback."""

import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support import needs
from tests.support.ports import is_listening
from tests.support.served import eventually

EXAMPLES = Path(__file__).parents[2] / "examples"
_TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


def running_nginx(issuer_folder, ports, behind, pem=None):
    """`ports` are its own for the issuer and the verifier, and `behind` are theirs.

    With `pem`, a certificate and its key, it speaks TLS, and otherwise plain HTTP. Yields its log.
    """
    places = {
        "127.0.0.1:8400": f"127.0.0.1:{behind[0]}",
        "127.0.0.1:8402": f"127.0.0.1:{behind[1]}",
        "/var/lib/daykey/issuer": f'"{issuer_folder}"',
    }
    return _running("nginx.conf", ports, places, pem)


def nginx_before(bucket, port):
    places = {"https://storage.example/status": bucket, "/var/cache/daykey-tables": "cache"}
    return _running("nginx-bucket.conf", [port], places, None)


@contextmanager
def _running(example, ports, places, pem):
    advice = "This test needs nginx. Install it (on Debian: apt-get install nginx)."
    nginx = needs.program(["nginx", "/usr/sbin/nginx"], advice)
    with tempfile.TemporaryDirectory(prefix="daykey-nginx-") as folder:
        log, text = Path(folder) / "log", (EXAMPLES / example).read_text()
        for port in ports:
            text = text.replace("443 ssl;", f"127.0.0.1:{port}{' ssl' if pem else ''};", 1)
        for usual, here in {
            **places,
            "/var/log/nginx/daykey.log": str(log),
            "ssl_certificate /etc/ssl/daykey/chain.pem;": pem and f'ssl_certificate "{pem}";',
            "ssl_certificate_key /etc/ssl/daykey/key.pem;": pem and f'ssl_certificate_key "{pem}";',
        }.items():
            assert usual in text, usual
            text = text.replace(usual, here or "")
        paths = "".join(f"{name}_temp_path {name};" for name in _TEMPORARY)
        # One process, which stays this user and so can read the test's folders.
        (Path(folder) / "nginx.conf").write_text(
            f"daemon off; master_process off; pid pid; events {{}}\n"
            f"http {{ access_log {log}; {paths}\n{text}}}"
        )
        with subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", log]) as server:
            try:
                eventually(lambda: server.poll() is not None or is_listening(ports[-1]))
                assert server.poll() is None, log.read_text()
                yield log
            finally:
                server.terminate()
