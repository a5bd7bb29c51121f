// A few words in place of a claim that holds a picture or other bytes.

import { asBase64url, decoded, toHex, utf8 } from "../lib/values/encoding.js";
import { withoutLast, words } from "../lib/values/text.js";

const LONGEST_SPELLED_OUT = 256; // Keys, hashes and ids are shorter, and someone may need them.
const SHORTEST_WRAPPED_LINE = 60;
const DATA_URL = /^data:([\w.+-]+\/[\w.+-]+)?(;[^,]*)?,/i;
const BASE64 = /^[\w+/-]+={0,2}$/;
const HEX = /^[0-9a-f]+$/i;
// By the first bytes, since a media type is only the issuer's word.
const KINDS = [
  ["ffd8ff", "JPEG picture"],
  ["0000000c6a502020", "JPEG 2000 picture"],
  ["ff4fff51", "JPEG 2000 picture"],
  ["89504e47", "PNG picture"],
  ["47494638", "GIF picture"],
  ["25504446", "PDF document"],
];

/**
 * Null for a value that is not binary.
 * @param {unknown} value
 */
export function binaryText(value) {
  if (Array.isArray(value)) {
    const isBytes = value.every((item) => Number.isInteger(item) && item >= -128 && item < 256);
    if (!isBytes || value.length <= LONGEST_SPELLED_OUT) return null;
    return described(toHex(Uint8Array.from(value.slice(0, 12))), value.length);
  }
  if (typeof value !== "string") return null;
  const url = DATA_URL.exec(value);
  if (url) {
    const content = unquoted(value.slice(url[0].length));
    const kind = /^image\//i.test(url[1] ?? "") ? "Picture" : "Binary data";
    if (/;base64$/i.test(url[2] ?? "")) {
      return base64Text(words(content.replace(/[\x80-\xff]/g, "?")).join(""), kind);
    }
    const start = toHex(Uint8Array.from(content.slice(0, 12), (byte) => byte.charCodeAt(0)));
    return [...value].length > LONGEST_SPELLED_OUT ? described(start, content.length, kind) : null;
  }
  const lines = words(value);
  const joined = lines.join("");
  if (lines.slice(0, -1).some((line) => line.length < SHORTEST_WRAPPED_LINE)) return null;
  if (joined.length <= LONGEST_SPELLED_OUT) return null;
  if (HEX.test(joined)) return described(joined.toLowerCase(), Math.floor(joined.length / 2));
  return BASE64.test(joined) ? base64Text(joined) : null;
}

/**
 * The bytes that percent-encoded text stands for, one to a character.
 * @param {string} text
 */
function unquoted(text) {
  return Array.from(utf8(text), (byte) => String.fromCharCode(byte))
    .join("")
    .replace(/%([0-9a-f]{2})/gi, (_, digits) => String.fromCharCode(Number.parseInt(digits, 16)));
}

/**
 * @param {string} encoded
 * @param {string} [kind]
 */
function base64Text(encoded, kind) {
  const start = decoded(asBase64url(encoded.slice(0, 16))) ?? new Uint8Array();
  return described(toHex(start), Math.floor((withoutLast(encoded, "=").length * 3) / 4), kind);
}

/**
 * @param {string} start In hexadecimal.
 * @param {number} size
 * @param {string} [kind]
 */
function described(start, size, kind = "Binary data") {
  const name = KINDS.find(([mark]) => start.startsWith(mark))?.[1] ?? kind;
  if (size < 1000) return `${name}, ${size} bytes`;
  const kilobytes = Math.round(size / 1000) - (size % 2000 === 500 ? 1 : 0); // Halves go to even.
  return `${name}, ${kilobytes.toLocaleString("en-US")} kB`;
}
