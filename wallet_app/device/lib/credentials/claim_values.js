// Claims are JSON values in every format. These are the spellings of what JSON lacks.

import { base64 } from "@scure/base";
import { toBase64, toHex } from "../values/encoding.js";

const PICTURES = [
  ["ffd8ff", "jpeg"],
  ["89504e470d0a1a0a", "png"],
  ["0000000c6a5020200d0a870a", "jp2"],
  ["ff4fff51", "jp2"], // A bare JPEG 2000 codestream.
];

/** @param {Date | Uint8Array} value */
export function asText(value) {
  if (value instanceof Date) return `${value.toISOString().slice(0, 19)}Z`;
  const start = toHex(value.subarray(0, 12));
  const kind = PICTURES.find(([mark]) => start.startsWith(mark))?.[1];
  return kind ? `data:image/${kind};base64,${base64.encode(value)}` : toBase64(value);
}
