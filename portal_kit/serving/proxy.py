"""Serving behind a reverse proxy, under the public address whatever the proxy passes on."""

from collections.abc import Iterable
from urllib.parse import urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.middleware.proxy_fix import ProxyFix
from werkzeug.sansio.utils import host_is_trusted

from portal_kit.settings import Site


def behind_proxy(app: WSGIApplication, site: Site) -> WSGIApplication:
    """Only the client's address is taken from headers, for rate limits. The rest is in `site`."""
    public = urlsplit(site.url)
    prefix = public.path

    def at_public_address(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        if host_is_trusted(environ.get("HTTP_HOST"), site.host_names):
            environ["HTTP_HOST"] = public.netloc
        environ["wsgi.url_scheme"] = public.scheme
        path = environ.get("PATH_INFO", "")
        if path.startswith("/.well-known/"):  # RFC 8615 puts our own path last.
            path = path.removesuffix(prefix)
        elif f"{path}/".startswith(f"{prefix}/"):
            path = path.removeprefix(prefix) or "/"
        environ["SCRIPT_NAME"], environ["PATH_INFO"] = prefix, path
        return app(environ, start)

    return ProxyFix(at_public_address, x_for=site.proxies, x_proto=0)
