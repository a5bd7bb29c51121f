// COSE_Sign1 (RFC 9052), as framing around the signatures of `jose.js`.

import { Tagged } from "cborg";
import { kindOf, toBase64, toCbor } from "../values/encoding.js";
import { malformed } from "../values/errors.js";
import { fromTaggedCbor } from "../values/tagged_cbor.js";
import { hasSigned, signatureOf } from "./jose.js";

/** @import { Bytes } from "../values/encoding.js" */

const [ALG, X5CHAIN] = [1, 33];
const ES256_HEADER = toCbor(new Map([[ALG, -7]]));

/**
 * Section 4.4, with no external data.
 * @param {Uint8Array} header
 * @param {Uint8Array} payload
 */
function toBeSigned(header, payload) {
  return toCbor(["Signature1", header, new Uint8Array(), payload]);
}

/**
 * @param {JsonWebKey} holderKey
 * @param {Uint8Array} payload It is left out of the message.
 */
export async function signDetached(holderKey, payload) {
  return [ES256_HEADER, {}, null, await signatureOf(holderKey, toBeSigned(ES256_HEADER, payload))];
}

/** A COSE_Sign1 whose signature has not been checked. */
export class Sign1 {
  #header;
  /** @type {Bytes} */
  #signature;

  /**
   * @param {unknown} value Decoded, with or without its tag.
   * @param {string} what
   */
  constructor(value, what) {
    const parts = value instanceof Tagged ? value.value : value;
    const [header, others, payload, signature] = Array.isArray(parts) ? parts : [];
    const own = kindOf(header) === "bytes" && fromTaggedCbor(header, what);
    const strings = [payload ?? signature, signature];
    if (!(own instanceof Map && others instanceof Map && strings.every(isBytes))) {
      throw malformed(what, "it is not a signed message (a COSE_Sign1, of four parts)");
    }
    this.#header = header;
    this.#signature = signature;
    /** @type {unknown} */
    this.algorithm = own.get(ALG);
    /** @type {Uint8Array} */
    this.unverified_payload = payload ?? new Uint8Array();
    const certificates = [own.get(X5CHAIN) ?? others.get(X5CHAIN) ?? []].flat();
    /** Spelled as in a JWT's `x5c`. */
    this.chain = certificates.filter(isBytes).map(toBase64);
  }

  /**
   * @param {JsonWebKey} holderKey
   * @param {Uint8Array} detached
   */
  isSignedBy(holderKey, detached) {
    return hasSigned(holderKey, this.#signature, toBeSigned(this.#header, detached));
  }
}

/** @param {unknown} value */
const isBytes = (value) => value instanceof Uint8Array;
