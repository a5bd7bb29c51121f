// A presentation as few bytes: base64url undone, then CBOR, then deflate.

import { deflateSync } from "fflate";
import { fromAnyBase64, toBase64, toCbor } from "../values/encoding.js";

/**
 * Another maker's padding is under a signature or a digest, so such text stays as it is.
 * @param {string} segment
 */
function packed(segment) {
  const data = fromAnyBase64(segment, "presentation");
  return toBase64(data) === segment ? data : segment;
}

/** @param {string} presentation */
export function pack(presentation) {
  const tokens = presentation.split("~").map((token) => token.split(".").map(packed));
  return deflateSync(toCbor(tokens), { level: 9 });
}
