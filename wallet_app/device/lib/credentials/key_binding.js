// The holder's signature over the verifier and the days, and the JWT that an SD-JWT has for it.

import { hasSigned, signatureOf } from "../trust/jose.js";
import { toBase64, toJson, toTimestamp, utf8 } from "../values/encoding.js";
import { DaykeyError } from "../values/errors.js";
import { digest, splitJwt } from "./sd_jwt.js";

/** @import { SdJwt } from "./sd_jwt.js" */
/**
 * For whom and when a holder presents. Only an mdoc also signs where its answer goes.
 * @typedef {object} Occasion
 * @property {string} audience
 * @property {string | null} nonce
 * @property {Date} now
 * @property {string | null} [response_uri]
 * @property {JsonWebKey | null} [response_key] The key that the answer is encrypted to.
 */

export const GRANT_CLAIM = "day_grant";
export const IN_PERSON_LIFETIME = 5 * 60_000; // Milliseconds.
const HEADER = toBase64(toJson({ alg: "ES256", typ: "kb+jwt" }));
const NONCE_BYTES = 12;
const WHAT = "holder's proof";

export function newNonce() {
  return toBase64(crypto.getRandomValues(new Uint8Array(NONCE_BYTES)));
}

/**
 * @param {SdJwt} token
 * @param {JsonWebKey} holderKey
 * @param {Occasion & {grant: Uint8Array | null}} occasion
 */
export async function bind(token, holderKey, { audience, nonce, now, grant }) {
  const presented = token.withoutKeyBinding();
  const claims = {
    iat: toTimestamp(now),
    aud: audience,
    nonce: nonce || newNonce(),
    sd_hash: digest(presented),
    ...(grant && { [GRANT_CLAIM]: toBase64(grant) }),
  };
  const signed = `${HEADER}.${toBase64(toJson(claims))}`;
  return `${presented}${signed}.${toBase64(await signatureOf(holderKey, utf8(signed)))}`;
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
  if (!(await hasSigned(holderKey, signature, signed))) {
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
