// The key-binding JWT: the holder's signature over the credential, the verifier and the days.

import { toBase64, toJson, toTimestamp, utf8 } from "../values/encoding.js";
import { DaykeyError, malformed } from "../values/errors.js";
import { digest, splitJwt } from "./sd_jwt.js";

/** @import { SdJwt } from "./sd_jwt.js" */

export const GRANT_CLAIM = "day_grant";
export const IN_PERSON_LIFETIME = 5 * 60_000; // Milliseconds.
const HEADER = toBase64(toJson({ alg: "ES256", typ: "kb+jwt" }));
const ES256 = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const NONCE_BYTES = 12;
const WHAT = "holder's proof";

/**
 * @param {JsonWebKey} holderKey
 * @param {"sign" | "verify"} use
 */
async function importKey({ kty, crv, x, y, d }, use) {
  const jwk = use === "sign" ? { kty, crv, x, y, d } : { kty, crv, x, y };
  const imported = crypto.subtle.importKey("jwk", jwk, ES256, false, [use]);
  return imported.catch(() => Promise.reject(malformed("signing key", "it is no point of P-256")));
}

/**
 * @param {SdJwt} token
 * @param {JsonWebKey} holderKey
 * @param {{ audience: string, nonce: string | null, now: Date, grant: Uint8Array | null }} occasion
 */
export async function bind(token, holderKey, { audience, nonce, now, grant }) {
  const presented = token.withoutKeyBinding();
  const claims = {
    iat: toTimestamp(now),
    aud: audience,
    nonce: nonce || toBase64(crypto.getRandomValues(new Uint8Array(NONCE_BYTES))),
    sd_hash: digest(presented),
    ...(grant && { [GRANT_CLAIM]: toBase64(grant) }),
  };
  const signed = `${HEADER}.${toBase64(toJson(claims))}`;
  const signature = await crypto.subtle.sign(
    ES256,
    await importKey(holderKey, "sign"),
    utf8(signed),
  );
  return `${presented}${signed}.${toBase64(new Uint8Array(signature))}`;
}

/**
 * The verifier and the grant of a presentation that this holder made.
 * @param {SdJwt} token
 * @param {JsonWebKey} holderKey
 */
export async function verifyKeyBinding(token, holderKey) {
  const proof = token.key_binding_jwt;
  if (!proof) {
    throw new DaykeyError(
      "no_key_binding",
      "This is a bare credential, with no proof from its holder. " +
        "Ask the holder to share it from their wallet.",
    );
  }
  const { claims, signature } = splitJwt(proof, WHAT);
  const signed = utf8(proof.slice(0, proof.lastIndexOf(".")));
  if (
    !(await crypto.subtle.verify(ES256, await importKey(holderKey, "verify"), signature, signed))
  ) {
    const message = "The code is not signed by the credential's holder. Do not rely on it.";
    throw new DaykeyError("bad_key_binding", message);
  }
  if (claims.get("sd_hash", "str") !== digest(token.withoutKeyBinding())) {
    const message = "The code was changed after the holder signed it. Ask for a new one.";
    throw new DaykeyError("bad_key_binding", message);
  }
  const grant = claims.has(GRANT_CLAIM) ? claims.base64(GRANT_CLAIM) : null;
  return { audience: claims.get("aud", "str"), grant };
}
