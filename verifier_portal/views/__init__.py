"""The verifier's routes."""

from revoc_lib.web.shell import current_service
from verifier_portal.service import VerifierService


def service() -> VerifierService:
    found: VerifierService = current_service()
    return found
