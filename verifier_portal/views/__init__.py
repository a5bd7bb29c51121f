"""The verifier's routes."""

from portal_kit.pages.routes import current_service
from verifier_portal.service import VerifierService


def service() -> VerifierService:
    found: VerifierService = current_service()
    return found
