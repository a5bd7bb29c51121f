"""Another maker's issuer, whose tokens a test writes member by member."""

import zlib

import revoc_lib as daykey
from revoc_lib.credentials import sd_jwt
from revoc_lib.credentials.key_binding import bind
from revoc_lib.trust.signer import Signer
from revoc_lib.values.encoding import to_base64, to_json, to_timestamp
from tests.support.scene import START, VERIFIER

OTHER = "https://other.example"
LIST = f"{OTHER}/list"
IN_LIST = {"status_list": {"idx": 0, "uri": LIST}}


class OtherIssuer:
    """Also a `TableSource`, which serves `self.served`."""

    def __init__(self, signer=None, address=OTHER):
        self.signer, self.address = signer or Signer(daykey.SigningKey.generate()), address
        self.served = None

    def entry(self, **details):
        return daykey.TrustedIssuer(
            identifier=self.address, keys=[self.signer.key.public], **details
        )

    def sign(self, typ, claims):
        """Whatever the time, as a thief would."""
        signed_at = self.signer.chain.valid_from if self.signer.chain else START
        return self.signer.sign_status(typ, to_json(claims), signed_at)

    def shown(self, *, withheld=None, to=VERIFIER, nonce=None, now=START, **claims):
        holder = daykey.SigningKey.generate()
        usual = {"iss": self.address, "vct": "pid", "iat": to_timestamp(now)}
        concealed, _ = sd_jwt.conceal(withheld or {})
        payload = {**usual, "cnf": {"jwk": holder.public.to_jwk()}, **concealed, **claims}
        token = sd_jwt.SdJwt(self.sign("dc+sd-jwt", payload), ())
        return bind(token, holder, audience=to, nonce=nonce, now=now, grant=None)

    def serve(self, value, signed_at=START, **claims):
        packed = {"bits": 1, "lst": to_base64(zlib.compress(bytes([value])))}
        listed = {"sub": LIST, "iat": to_timestamp(signed_at), "status_list": packed, **claims}
        self.served = self.sign("statuslist+jwt", listed).encode()

    def fetch(self, url, max_bytes):
        return self.served

    def verifier(self, **policy):
        return daykey.Verifier(VERIFIER, policy=daykey.Policy(**policy), tables=self)


def today(verifier, presentation, now=START):
    verdict = verifier.check(presentation, now=now, deposit=True)
    return verdict.days[verdict.today]
