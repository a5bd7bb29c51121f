"""The issuer's routes."""

from issuer_portal.service import Issuer
from revoc_lib.web.shell import current_service


def current_issuer() -> Issuer:
    issuer: Issuer = current_service()
    return issuer
