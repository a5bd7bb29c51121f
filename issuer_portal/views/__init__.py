"""The issuer's routes."""

from issuer_portal.service import Issuer
from portal_kit.pages.routes import current_service


def current_issuer() -> Issuer:
    issuer: Issuer = current_service()
    return issuer
