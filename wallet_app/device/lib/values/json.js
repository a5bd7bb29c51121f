// JSON as Python's side reads it: no member twice, and no whole number rounded.

import { Token, Type } from "cborg";
import * as json from "cborg/json";
import { malformed } from "./errors.js";

export const MAX_NESTING = 16;
const NOT_JSON = "it is not well-formed JSON";

/** Also reads 0e0, which Java writes. What reaches it is known to be well-formed. */
class JsonTokenizer extends json.Tokenizer {
  parseNumber() {
    let text = "";
    while (/[-+.\deE]/.test(String.fromCharCode(this.ch()))) {
      text += String.fromCharCode(this.data[this._pos++]);
    }
    const isLong = /^-?\d+$/.test(text) && !Number.isSafeInteger(Number(text));
    return new Token(Type.float, isLong ? BigInt(text) : Number(text));
  }
}

/**
 * A whole number too large for a Number comes as a BigInt, where JSON.parse would round it.
 * @param {Uint8Array} data
 * @param {string} what
 * @returns {any}
 */
export function fromJson(data, what) {
  let value;
  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(data);
    JSON.parse(text); // The stricter judge of what is well-formed.
    const bare = new TextEncoder().encode(text.trim());
    value = json.decode(bare, { tokenizer: new JsonTokenizer(bare), rejectDuplicateMapKeys: true });
  } catch {
    throw malformed(what, NOT_JSON);
  }
  checkDecoded(value, MAX_NESTING, what);
  return value;
}

/**
 * Lone surrogates and infinite numbers parse, but cannot be shown or stored.
 * @param {unknown} value
 * @param {number} levelsLeft
 * @param {string} what
 */
function checkDecoded(value, levelsLeft, what) {
  if (typeof value === "string" && /\p{Cs}/u.test(value)) throw malformed(what, NOT_JSON);
  if (typeof value === "number" && !Number.isFinite(value)) throw malformed(what, NOT_JSON);
  if (typeof value !== "object" || value === null) return;
  if (!levelsLeft) throw malformed(what, `it is nested more than ${MAX_NESTING} levels deep`);
  for (const [name, member] of Object.entries(value)) {
    checkDecoded(name, 0, what);
    checkDecoded(member, levelsLeft - 1, what);
  }
}
