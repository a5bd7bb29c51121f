// Another maker's CBOR, as an mdoc is. Lengths may be indefinite, and each tag stays a `Tagged`.

import { decode, Tagged, Token, Tokenizer, Type } from "cborg";
import { concat, Fields } from "./encoding.js";
import { damaged } from "./errors.js";

const [BYTES_IN_PIECES, TEXT_IN_PIECES, BREAK] = [0x5f, 0x7f, 0xff];
const [FIRST_SIMPLE, FALSE, LONG_SIMPLE] = [0xe0, 0xf4, 0xf8];
const OPTIONS = {
  useMaps: true,
  allowBigInt: true,
  allowIndefinite: true,
  allowUndefined: true,
  coerceUndefinedToNull: true,
  rejectDuplicateMapKeys: true,
  strictUtf8: true,
  tags: new Proxy({}, { get: (_, tag) => Tagged.decoder(Number(tag)) }),
};

/** Also reads what cborg refuses and cbor2 takes: strings in pieces, and unassigned values. */
class WholeTokenizer extends Tokenizer {
  /** @returns {Token} */
  next() {
    const first = this.data[this._pos];
    if ((first >= FIRST_SIMPLE && first < FALSE) || first === LONG_SIMPLE) {
      this._pos += first === LONG_SIMPLE ? 2 : 1;
      if (this._pos > this.data.length) throw new RangeError("It is cut short.");
      return new Token(Type.null, null);
    }
    if (first !== BYTES_IN_PIECES && first !== TEXT_IN_PIECES) return super.next();
    const type = first === TEXT_IN_PIECES ? Type.string : Type.bytes;
    const pieces = [];
    for (this._pos++; this.data[this._pos] !== BREAK; ) {
      const piece = super.next();
      if (!Type.equals(piece.type, type)) throw new TypeError("A piece is of another type.");
      pieces.push(piece.value);
    }
    this._pos++;
    return new Token(type, type === Type.string ? pieces.join("") : concat(...pieces));
  }
}

/**
 * Each map is a Map, since its keys may be numbers.
 * @param {Uint8Array} data
 * @param {string} what
 * @returns {any}
 */
export function fromTaggedCbor(data, what) {
  try {
    return decode(data, { ...OPTIONS, tokenizer: new WholeTokenizer(data, OPTIONS) });
  } catch {
    throw damaged(what, "it is not well-formed CBOR");
  }
}

/**
 * @param {unknown} map
 * @param {string} what
 */
export function fieldsOf(map, what) {
  const named = map instanceof Map && [...map].filter(([name]) => typeof name === "string");
  return new Fields(named ? Object.fromEntries(named) : null, what);
}
