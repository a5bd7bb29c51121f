// What an mdoc's holder signs for: the occasion, and the SessionTranscript that it gives.

import { sha256 } from "@noble/hashes/sha2.js";
import { thumbprint } from "../../trust/jose.js";
import { Fields, toCbor, toTimestamp } from "../../values/encoding.js";
import { newNonce } from "../key_binding.js";

/** @import { Occasion } from "../key_binding.js" */

const FORMAT_VERSION = 1;

/** @param {Uint8Array} occasion */
export function readSession(occasion) {
  const fields = Fields.fromCbor(occasion, "holder's proof");
  fields.requireVersion(FORMAT_VERSION);
  const [audience, nonce] = [fields.get("aud", "str"), fields.get("nonce", "str")];
  const [uri, key] = [
    fields.optional("response_uri", "str"),
    fields.optional("thumbprint", "bytes"),
  ];
  const handover =
    uri === null
      ? ["DaykeyHandover", sha256(occasion)]
      : ["OpenID4VPHandover", sha256(toCbor([audience, nonce, key, uri]))]; // Appendix B.2.6.1.
  return { audience, transcript: [null, null, handover] };
}

/**
 * Only an OpenID4VP request gives both a nonce and an address to answer to.
 * @param {Occasion} occasion
 */
export function writeOccasion({ audience, nonce, now, response_uri, response_key }) {
  const key = response_key && { thumbprint: thumbprint(response_key) };
  const rest = nonce && response_uri ? { response_uri, ...key } : { iat: toTimestamp(now) };
  return toCbor({ v: FORMAT_VERSION, aud: audience, nonce: nonce || newNonce(), ...rest });
}
