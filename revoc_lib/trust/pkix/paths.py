"""Paths from a signer's certificate to an anchor, and a memory of those that were valid."""

from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from itertools import islice

from cryptography import x509

from revoc_lib.trust.pkix.reading import comparable, short_name
from revoc_lib.values.encoding import one_line
from revoc_lib.values.errors import RefusedError

Path = tuple[x509.Certificate, ...]  # The leaf first.

_MOST_ROUTES = 16  # Six certificates of one name could be put in 326 orders.
_REMEMBERED_PATHS = 512


class OtherAuthorityError(Exception):
    """The anchor has the name that the path ends in, but did not sign it."""


def routes(certificates: Sequence[x509.Certificate]) -> Iterator[tuple[Path, Hashable]]:
    """Each way up from the leaf by names alone, shortest first, with the name it ends in."""
    return islice(_all_routes(certificates), _MOST_ROUTES)


def _all_routes(certificates: Sequence[x509.Certificate]) -> Iterator[tuple[Path, Hashable]]:
    others = [(other, comparable(other.subject)) for other in certificates[1:]]
    waiting: deque[Path] = deque([(certificates[0],)])
    while waiting:
        route = waiting.popleft()
        above = comparable(route[-1].issuer)
        yield route, above
        waiting.extend((*route, c) for c, name in others if name == above and c not in route)


def check_dates(certificates: Sequence[x509.Certificate], at: datetime) -> None:
    for certificate in certificates:
        first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
        if not first <= at <= last:
            raise RefusedError(
                "certificate_expired",
                f"The certificate '{short_name(certificate.subject)}' runs from {first:%Y-%m-%d} "
                f"to {last:%Y-%m-%d}, so it cannot sign on {at:%Y-%m-%d}. It must be renewed.",
            )


def check_path(path: Path, at: datetime) -> None:
    """The anchor is last."""
    try:
        _check_but_for_dates(path)
    except RefusedError:
        check_dates(path, at)  # The plainer cause, if there are two.
        raise
    check_dates(path, at)


@lru_cache(maxsize=_REMEMBERED_PATHS)
def _check_but_for_dates(path: Path) -> None:
    """Only success is remembered, so strangers' chains push nothing out."""
    from revoc_lib.trust.pkix import validator

    if not validator.is_signed_by(path[-2], path[-1]):
        raise OtherAuthorityError
    try:
        validator.validate(path, at=max(c.not_valid_before_utc for c in path))
    except Exception as error:  # It reads strangers' bytes, and not every failure is its own kind.
        why = str(error).removeprefix("The path could not be validated because ")
        raise RefusedError(
            "bad_certificate",
            f"The certificate chain of '{short_name(path[0].subject)}' is not valid "
            f"({one_line(why, 300).rstrip('.') or type(error).__name__}).",
        ) from error
