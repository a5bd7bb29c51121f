// Desk codes: a verifier's lasting, signed request, which is answered by showing a code.

import { base32nopad, hex } from "@scure/base";
import { Inflate } from "fflate";
import { Certificate } from "../trust/certificate_reading.js";
import { MAX_CHAIN, speaksFor, verify } from "../trust/certificates.js";
import { normalAddress } from "../values/addresses.js";
import { resolveDays } from "../values/day_lists.js";
import {
  concat,
  Fields,
  kindOf,
  requireVersion,
  toBase64,
  toJson,
  utf8,
} from "../values/encoding.js";
import { DaykeyError, damaged, malformed } from "../values/errors.js";
import { oneLine } from "../values/text.js";

/** @import { Bytes } from "../values/encoding.js" */

const FORMAT_VERSION = 1;
const MARK = "#desk=";
const QUERY_ID = "credential";
const MAX_CHARS = 2900;
const MAX_PAYLOAD_BYTES = 16 * 1024;
const MOST_CLAIMS = 200;
const MOST_OPTIONAL = 4;
const DICTIONARY = concat(
  Array.from(
    "ddaysetodaydtypehttps:///types/fclaims\x81jgiven_name\x81kfamily_name\x81jbirth_date" +
      "gpurposegreasons\xf4Root of ",
    (character) => character.charCodeAt(0),
  ),
  hex.decode(
    "a0030201020214301e170d06035504030c3059301306072a8648ce3d020106082a8648ce3d03010703420004" +
      "300e0603551d0f0101ff040403020780300603551d1104301f0603551d23041830168014" +
      "300a06082a8648ce3d04030203",
  ),
);
const HEADER = toBase64(toJson({ alg: "ES256", typ: "daykey-desk+cbor" }));
const ES256 = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const SIGNATURE_BYTES = 64;
const WHAT = "desk code";

/** @param {string} text */
export function isDeskCode(text) {
  return text.includes(MARK);
}

/** @param {string} text */
function unpacked(text) {
  // A mail program may have wrapped, quoted or bracketed it.
  const after = isDeskCode(text) ? text.slice(text.indexOf(MARK) + MARK.length) : "";
  const fragment = after.slice(0, 2 * MAX_CHARS).replace(/[ \t\r\n>']/g, "");
  if (text.length > 2 * MAX_CHARS || fragment.length > MAX_CHARS) {
    throw new DaykeyError("too_large", `A desk code has at most ${MAX_CHARS} characters.`);
  }
  const found = /^([1-9]\d{0,2})\.(.*)$/s.exec(fragment);
  if (!found) throw damaged(WHAT, "it does not start with its version");
  requireVersion(Number(found[1]), FORMAT_VERSION, WHAT);
  const packed = attempt(() => base32nopad.decode(found[2]));
  if (!packed) throw damaged(WHAT, "it is not base32 text");
  return {
    signature: packed.slice(0, SIGNATURE_BYTES),
    payload: inflated(packed.slice(SIGNATURE_BYTES)),
  };
}

/**
 * Null if it throws.
 * @template T
 * @param {() => T} work
 */
function attempt(work) {
  try {
    return work();
  } catch {
    return null;
  }
}

/**
 * So short an input gives under 2 MB, so the limit can be applied afterwards.
 * @param {Uint8Array} deflated
 */
function inflated(deflated) {
  const whole = (/** @type {Uint8Array} */ bytes) =>
    attempt(() => {
      /** @type {Uint8Array[]} */
      const pieces = [];
      new Inflate({ dictionary: DICTIONARY }, (piece) => pieces.push(piece)).push(bytes, true);
      return concat(...pieces);
    });
  const payload = whole(deflated);
  if (!payload?.length) throw malformed(WHAT, "it does not unpack");
  if (payload.length > MAX_PAYLOAD_BYTES) {
    const message = `The desk code unpacks to more than the limit of ${MAX_PAYLOAD_BYTES} bytes.`;
    throw new DaykeyError("too_large", message);
  }
  // fflate does not say where the stream ended.
  if (whole(deflated.slice(0, -1))?.length) throw damaged(WHAT, "bytes follow its end");
  return payload;
}

/**
 * Only the fragment counts. The name is the certificate's.
 * @param {string} text
 * @param {Bytes[]} anchors Root certificates, in DER.
 * @param {Date} now
 */
export async function readDeskCode(text, anchors, now) {
  const { signature, payload } = unpacked(text);
  const fields = Fields.fromCbor(payload, WHAT);
  fields.requireVersion(FORMAT_VERSION);
  const certificates = fields.listOf("chain", "bytes");
  if (!certificates.length || certificates.length > MAX_CHAIN) {
    throw malformed(WHAT, `it does not have 1 to ${MAX_CHAIN} certificates`);
  }
  const chain = certificates.map((der) => new Certificate(der));
  const key = await crypto.subtle
    .importKey("spki", chain[0].public_key, ES256, false, ["verify"])
    .catch(() => null);
  if (!key) throw new DaykeyError("unsupported_key", "The certificate's key is not a P-256 key.");
  if (
    !(await crypto.subtle.verify(ES256, key, signature, utf8(`${HEADER}.${toBase64(payload)}`)))
  ) {
    throw new DaykeyError(
      "bad_signature",
      "This desk code is not signed by its certificate, so it was changed or is damaged. " +
        "Do not use it, and tell the verifier.",
    );
  }
  const address = fields.get("address", "str");
  if (attempt(() => normalAddress(address)) !== address) {
    throw malformed(WHAT, "'address' is not an https address in its usual spelling");
  }
  const distrust = await distrustOf(chain, address, anchors, now);
  return {
    asker: { client_id: address, name: chain[0].subject || address, distrust },
    response_host: address,
    wish: wishIn(fields, now),
  };
}

/**
 * @param {Certificate[]} chain
 * @param {string} address
 * @param {Bytes[]} anchors
 * @param {Date} now
 */
async function distrustOf(chain, address, anchors, now) {
  // A root that cannot be read here must not take the others with it.
  const roots = anchors.flatMap((der) => attempt(() => new Certificate(der)) ?? []);
  try {
    await verify(chain, roots, now);
  } catch (error) {
    if (error instanceof DaykeyError) return error;
    throw error;
  }
  const message = `The certificate of '${chain[0].subject}' is not for the address ${address}.`;
  return speaksFor(chain[0], address) ? null : new DaykeyError("wrong_address", message);
}

/** @param {any} path */
function isPointer(path) {
  const isStep = (/** @type {any} */ step) =>
    step === null || kindOf(step) === "str" || (kindOf(step) === "int" && step >= 0);
  return Array.isArray(path) && path.length > 0 && path.every(isStep);
}

/**
 * @param {Fields} fields
 * @param {string} name
 * @param {number} most
 */
function claimsIn(fields, name, most) {
  const pointers = fields.optional(name, "list") ?? [];
  if (pointers.length > most || !pointers.every(isPointer)) {
    throw malformed(WHAT, `'${name}' is not a list of up to ${most} paths`);
  }
  return pointers.map((pointer) => ({ pointer, values: null }));
}

/**
 * Each comes before its subsets, so the last has only what is required.
 * @param {Fields} fields
 */
function optionsIn(fields) {
  let options = [claimsIn(fields, "claims", MOST_CLAIMS)];
  for (const claim of claimsIn(fields, "optional", MOST_OPTIONAL)) {
    options = options.flatMap((option) => [[...option, claim], option]);
  }
  return options;
}

/**
 * @param {Fields} fields
 * @param {Date} now
 */
function wishIn(fields, now) {
  const options = optionsIn(fields);
  const days = fields.optional("days", "str") ?? "today";
  if (!attempt(() => resolveDays(days, now.toISOString().slice(0, 10)))) {
    throw malformed(WHAT, "its list of days is wrong");
  }
  const query = {
    id: QUERY_ID,
    format: "dc+sd-jwt",
    types: fields.has("type") ? [fields.get("type", "str")] : null,
    options,
    authority_key_ids: null,
  };
  return {
    query: { credentials: [query], required_sets: [[[QUERY_ID]]] },
    nonce: null,
    days,
    purpose: oneLine(fields.optional("purpose", "str") ?? "", 300),
    reasons: fields.optional("reasons", "bool") !== false,
  };
}
