"""An extension of the token request, by which the same wallet may ask for its token again."""

import hmac

from revoc_lib.values.encoding import label, to_base64

RETRY_METADATA = "daykey_retry_versions_supported"  # In the authorization server's metadata.
RETRY_VERSION = 1
RETRY_PARAMETER = "daykey_retry_secret"
RETRY_SECRET_BYTES = 32


def repeatable_token(seed: bytes, offer_code: str, retry_secret: bytes) -> str:
    """The same for the same secret, so the token's digest is all that an issuer needs to keep."""
    message = label("access-token") + retry_secret + offer_code.encode()
    return to_base64(hmac.digest(seed, message, "sha256"))
