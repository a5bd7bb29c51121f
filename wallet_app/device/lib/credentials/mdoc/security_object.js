// The mobile security object (MSO): all that an mdoc's issuer signs.

import { equalBytes } from "@noble/curves/utils.js";
import { sha256, sha384, sha512 } from "@noble/hashes/sha2.js";
import { LAST_TIMESTAMP, quoted, toCbor } from "../../values/encoding.js";
import { malformed } from "../../values/errors.js";
import { fieldsOf, fromTaggedCbor } from "../../values/tagged_cbor.js";
import { OTHER_STATUS_MEMBERS } from "../status_claim.js";
import { embedded, embeddedBytes, toJsonValue, WHAT } from "./elements.js";

const HASHES = new Map(Object.entries({ "SHA-256": sha256, "SHA-384": sha384, "SHA-512": sha512 }));
const TIMES = { iat: "signed", nbf: "validFrom", exp: "validUntil" };

export class SecurityObject {
  #fields;
  #hash;

  /** @param {Uint8Array} payload */
  constructor(payload) {
    const outer = fromTaggedCbor(payload, WHAT);
    // Some makers leave out the wrapping.
    const content =
      outer instanceof Map ? outer : fromTaggedCbor(embeddedBytes(outer, "its MSO"), WHAT);
    this.#fields = fieldsOf(content, WHAT);
    this.doctype = this.#fields.get("docType", "str");
    const name = this.#fields.get("digestAlgorithm", "str");
    const hash = HASHES.get(name);
    if (!hash) throw malformed(WHAT, `'digestAlgorithm' is ${quoted(name)}`);
    this.#hash = hash;
  }

  /**
   * @param {string} namespace
   * @param {number} digestId
   * @param {Uint8Array} item
   */
  lists(namespace, digestId, item) {
    const digests = fieldsOf(this.#fields.member("valueDigests"), WHAT).member(namespace);
    const listed = digests instanceof Map && digests.get(digestId);
    return listed instanceof Uint8Array && equalBytes(listed, this.#hash(toCbor(embedded(item))));
  }

  /** What it says of the credential itself, under the names that a JWT has. */
  said() {
    const { raw } = this.#fields;
    const validity = fieldsOf(this.#fields.member("validityInfo"), WHAT);
    const statuses = ["status", ...OTHER_STATUS_MEMBERS].filter((name) => Object.hasOwn(raw, name));
    return Object.fromEntries([
      ...statuses.map((name) => [name, toJsonValue(raw[name])]),
      ...Object.entries(TIMES).map(([short, name]) => [
        short,
        seconds(validity.member(name), name),
      ]),
    ]);
  }
}

/**
 * @param {unknown} time
 * @param {string} name
 */
function seconds(time, name) {
  const text = String(toJsonValue(time)).toUpperCase();
  const found = Date.parse(text.replace(/\.\d+/, "")) / 1000;
  if (found >= 0) return Math.min(found, LAST_TIMESTAMP);
  throw malformed(WHAT, `'${name}' is not a time since 1970, such as 2027-01-05T09:00:00Z`);
}
