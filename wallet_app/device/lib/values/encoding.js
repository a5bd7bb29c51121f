// Strict readers for data that someone else wrote, and the encodings they share.

import { base64urlnopad, hex } from "@scure/base";
import * as cbor from "cborg";
import { DaykeyError, damaged, malformed } from "./errors.js";
import { fromJson } from "./json.js";
import { oneLine, withoutLast } from "./text.js";

export { fromJson };

/** @typedef {Uint8Array<ArrayBuffer>} Bytes What WebCrypto takes. */
/**
 * @typedef {{ str: string, int: number, bool: boolean, list: any[], dict: Record<string, any>,
 *   bytes: Bytes }} Kinds
 */

export const LAST_TIMESTAMP = 253_402_000_000; // Late in the year 9999, which some use for "never".
export const YEAR_10000 = 253_402_300_800;
const KINDS = {
  str: "text",
  int: "a whole number",
  float: "a decimal number",
  bool: "true or false",
  list: "a list",
  dict: "a map of named values",
  bytes: "bytes",
  null: "null",
};

/** @param {string} text */
export function utf8(text) {
  return new TextEncoder().encode(text);
}

/**
 * Separates one use of a hash or key from all others.
 * @param {string} use
 */
export function label(use) {
  return utf8(`daykey/v1/${use}\0`);
}

/** @param {ArrayLike<number>[]} parts */
export function concat(...parts) {
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/**
 * @param {Uint8Array} data
 * @param {number} size
 */
export function chunks(data, size) {
  const length = Math.ceil(data.length / size);
  return Array.from({ length }, (_, n) => data.slice(n * size, (n + 1) * size));
}

/** @param {Uint8Array} data */
export function toHex(data) {
  return hex.encode(data);
}

/** @param {Uint8Array} data */
export function toBase64(data) {
  return base64urlnopad.encode(data);
}

/**
 * Unpadded base64url, with one spelling for each value. Null for any other text.
 * @param {string} text
 */
export function decoded(text) {
  try {
    const data = /** @type {Bytes} */ (base64urlnopad.decode(text));
    return toBase64(data) === text ? data : null;
  } catch {
    return null;
  }
}

/**
 * @param {string} text
 * @param {string} what
 */
export function fromBase64(text, what) {
  const data = decoded(text);
  if (data) return data;
  if (text.endsWith("=")) {
    throw malformed(what, "it has '=' padding, where base64url without padding is expected");
  }
  throw damaged(what, "it is not base64url text");
}

/**
 * Base64 in either alphabet, padded or not, as base64url spells it.
 * @param {string} text
 */
export function asBase64url(text) {
  const bare = withoutLast(text, "=");
  const isPadded = text.length === Math.ceil(bare.length / 4) * 4;
  return (isPadded ? bare : text).replaceAll("+", "-").replaceAll("/", "_");
}

/**
 * @param {string} text
 * @param {string} what
 */
export function fromAnyBase64(text, what) {
  return fromBase64(asBase64url(text), what);
}

/** @param {unknown} value */
export function toJson(value) {
  return utf8(JSON.stringify(value));
}

/** @param {unknown} value */
export function toCbor(value) {
  return /** @type {Bytes} */ (cbor.encode(value));
}

/**
 * @param {Uint8Array} data
 * @param {string} what
 * @returns {any}
 */
export function fromCbor(data, what) {
  const options = { allowIndefinite: false, allowUndefined: false, rejectDuplicateMapKeys: true };
  let value, rest;
  try {
    [value, rest] = cbor.decodeFirst(data, options);
  } catch {
    throw damaged(what, "it is not well-formed CBOR");
  }
  if (rest.length) throw damaged(what, "bytes follow its end");
  return value;
}

/** @param {Date} moment */
export function toTimestamp(moment) {
  return Math.floor(moment.getTime() / 1000);
}

/** @param {number} seconds */
export function fromTimestamp(seconds) {
  return new Date(Math.floor(seconds) * 1000);
}

/**
 * The name of a decoded value's type in Python.
 * @param {unknown} value
 * @returns {keyof typeof KINDS}
 */
export function kindOf(value) {
  if (value === null || value === undefined) return "null";
  if (typeof value === "string") return "str";
  if (typeof value === "boolean") return "bool";
  if (typeof value === "bigint" || Number.isSafeInteger(value)) return "int";
  if (typeof value === "number") return "float";
  if (value instanceof Uint8Array) return "bytes";
  return Array.isArray(value) ? "list" : "dict";
}

/**
 * Of two JSON values.
 * @param {any} left
 * @param {any} right
 * @returns {boolean}
 */
export function isSame(left, right) {
  const kind = kindOf(left);
  if (kind !== kindOf(right) || (kind !== "list" && kind !== "dict")) return left === right;
  const names = Object.keys(left);
  return (
    names.length === Object.keys(right).length &&
    names.every((name) => Object.hasOwn(right, name) && isSame(left[name], right[name]))
  );
}

/**
 * For a message: what a stranger wrote where a short name belongs. Never pass a secret.
 * @param {unknown} value
 */
export function quoted(value) {
  if (typeof value === "string") return `'${oneLine(value, 60)}'`;
  return kindOf(value) === "null" ? "missing" : KINDS[kindOf(value)];
}

/**
 * @param {number} found
 * @param {number} known
 * @param {string} what
 */
export function requireVersion(found, known, what) {
  if (found !== known) {
    throw new DaykeyError(
      "unsupported_version",
      `The ${what} has format version ${found}, and this Daykey reads version ${known}. ` +
        "Update Daykey.",
    );
  }
}

/** Typed access to the members of a decoded map. A wrong or missing member throws. */
export class Fields {
  /**
   * @param {unknown} value
   * @param {string} what
   */
  constructor(value, what) {
    if (kindOf(value) !== "dict") throw malformed(what, "it is not a map of named values");
    this.raw = /** @type {Record<string, any>} */ (value);
    this.what = what;
  }

  /**
   * @param {Uint8Array} data
   * @param {string} what
   */
  static fromJson(data, what) {
    return new Fields(fromJson(data, what), what);
  }

  /**
   * @param {Uint8Array} data
   * @param {string} what
   */
  static fromCbor(data, what) {
    return new Fields(fromCbor(data, what), what);
  }

  /**
   * Of any kind, or null. Never one that objects inherit.
   * @param {string} name
   */
  member(name) {
    return Object.hasOwn(this.raw, name) ? (this.raw[name] ?? null) : null;
  }

  /** @param {string} name */
  has(name) {
    return this.member(name) !== null;
  }

  /**
   * @template {keyof Kinds} K
   * @param {string} name
   * @param {K} kind
   */
  get(name, kind) {
    return this.#typed(this.member(name), name, kind);
  }

  /**
   * @template {keyof Kinds} K
   * @param {string} name
   * @param {K} kind
   */
  optional(name, kind) {
    return this.has(name) ? this.get(name, kind) : null;
  }

  /** @param {string} name */
  nested(name) {
    return new Fields(this.get(name, "dict"), this.what);
  }

  /**
   * @template {keyof Kinds} K
   * @param {string} name
   * @param {K} kind
   */
  listOf(name, kind) {
    return this.get(name, "list").map((item) => this.#typed(item, `${name}[]`, kind));
  }

  /**
   * @param {string} name
   * @param {number} low
   * @param {number} high
   */
  integer(name, low, high) {
    const value = this.get(name, "int");
    if (value < low || value > high) {
      throw this.#bad(name, "out of range", `a number from ${low} to ${high}`);
    }
    return value;
  }

  /** @param {string} name */
  moment(name) {
    const seconds = this.member(name);
    const expected = "a number of seconds since 1970";
    if (!["int", "float"].includes(kindOf(seconds))) {
      throw this.#bad(name, this.#found(name, seconds), expected);
    }
    if (seconds >= YEAR_10000) {
      throw this.#bad(name, "past the year 9999 (in milliseconds, perhaps)", expected);
    }
    if (!(seconds >= 0)) throw this.#bad(name, "out of range", expected);
    return fromTimestamp(Math.min(seconds, LAST_TIMESTAMP));
  }

  /** @param {string} name */
  optionalMoment(name) {
    return this.has(name) ? this.moment(name) : null;
  }

  /**
   * @param {string} name
   * @param {number} size
   */
  sized(name, size) {
    return this.#ofSize(this.get(name, "bytes"), name, size);
  }

  /**
   * @param {string} name
   * @param {number | null} [size]
   */
  base64(name, size = null) {
    const data = decoded(this.get(name, "str"));
    if (!data) throw this.#bad(name, "other text", "base64url without padding");
    return size === null ? data : this.#ofSize(data, name, size);
  }

  /** @param {number} known */
  requireVersion(known) {
    requireVersion(this.get("v", "int"), known, this.what);
  }

  /**
   * @param {Bytes} data
   * @param {string} name
   * @param {number} size
   */
  #ofSize(data, name, size) {
    if (data.length === size) return data;
    throw this.#bad(name, `${data.length} bytes long`, `a length of ${size}`);
  }

  /**
   * @template {keyof Kinds} K
   * @param {any} value
   * @param {string} name
   * @param {K} kind
   * @returns {Kinds[K]}
   */
  #typed(value, name, kind) {
    if (kindOf(value) !== kind) throw this.#bad(name, this.#found(name, value), KINDS[kind]);
    return value;
  }

  /**
   * Never the value itself, which may be secret.
   * @param {string} name
   * @param {unknown} value
   */
  #found(name, value) {
    const isMissing = value === null && !Object.hasOwn(this.raw, name.replace(/\[\]$/, ""));
    return isMissing ? "missing" : KINDS[kindOf(value)];
  }

  /**
   * @param {string} name
   * @param {string} found
   * @param {string} expected
   */
  #bad(name, found, expected) {
    return malformed(this.what, `'${name}' is ${found}, where ${expected} is expected`);
  }
}
