from types import SimpleNamespace

from revoc_lib.trust.document_signers import MDL
from verifier_portal.views.privileges import privileges_in


def told_privileges(listed, days):
    """What the result page makes of an mDL's driving privileges, on these days."""
    claims = {"driving_privileges": listed}
    return privileges_in(SimpleNamespace(credential_type=MDL, claims=claims, judged=days))
