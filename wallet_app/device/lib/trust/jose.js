// The holder's signatures, and the names of keys.

import { sha256 } from "@noble/hashes/sha2.js";
import { toJson } from "../values/encoding.js";
import { malformed } from "../values/errors.js";

/** @import { Bytes } from "../values/encoding.js" */

const ES256 = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };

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
 * @param {JsonWebKey} holderKey
 * @param {Bytes} message
 */
export async function signatureOf(holderKey, message) {
  return new Uint8Array(
    await crypto.subtle.sign(ES256, await importKey(holderKey, "sign"), message),
  );
}

/**
 * @param {JsonWebKey} holderKey
 * @param {Bytes} signature
 * @param {Bytes} message
 */
export async function hasSigned(holderKey, signature, message) {
  return crypto.subtle.verify(ES256, await importKey(holderKey, "verify"), signature, message);
}

/**
 * RFC 7638, of a key on any curve as Python spells it. An Ed25519 key has no `y`.
 * @param {JsonWebKey} key
 */
export function thumbprint({ crv, kty, x, y }) {
  return sha256(toJson({ crv, kty, x, y }));
}
