// Reading one credential's status out of a day's summary. The host has verified what is given.

import { sha512 } from "@noble/hashes/sha2.js";
import { chunks, concat, label, toHex } from "../values/encoding.js";
import { DaykeyError, malformed } from "../values/errors.js";

/** @import { DaySecret } from "./day_values.js" */
/** @import { Fields } from "../values/encoding.js" */

/** By the number that a summary stores. */
export const STANDINGS = ["valid", "conditioned", "suspended", "revoked"];
const WIDTH = 256;
const WIDTH_BYTES = WIDTH / 8;
const START_BYTES = 4;
const SALT_BYTES = 16;
const HEADER_BYTES = SALT_BYTES + 9;
const STANDING_BITS = 2;
const MAX_FINGERPRINT_BITS = 16;
const PREFIXES = 2 ** 16;
const WHAT = "day summary";

/** @param {Uint8Array} data */
function bigEndian(data) {
  return data.reduce((number, byte) => number * 256 + byte, 0);
}

/**
 * @param {Uint8Array} data
 * @param {number} place Counted from the first byte's lowest bit.
 */
function bitOf(data, place) {
  return (data[Math.floor(place / 8)] >> (place % 8)) & 1;
}

/**
 * The value that a ribbon table has for a key that was stored. Any other gives noise.
 * @param {Uint8Array[]} columns
 * @param {Uint8Array} keyHash
 */
function readRibbon(columns, keyHash) {
  const chosen = bigEndian(keyHash.subarray(WIDTH_BYTES, WIDTH_BYTES + START_BYTES));
  return columns.reduce((value, column, place) => {
    const start = chosen % (column.length * 8 - WIDTH + 1);
    let sum = bitOf(column, start); // The first row is always picked.
    for (let row = 1; row < WIDTH; row++) sum ^= bitOf(keyHash, row) & bitOf(column, start + row);
    return value | (sum << place);
  }, 0);
}

/** Of all credentials, or of those whose ids start alike. It is exact for the live ones. */
export class Summary {
  /** @param {Uint8Array} content */
  constructor(content) {
    if (content.length < HEADER_BYTES) throw malformed(WHAT, "it is cut short");
    const bits = content[SALT_BYTES];
    const rows = chunks(content.subarray(SALT_BYTES + 1, HEADER_BYTES), 4).map(bigEndian);
    if (bits > MAX_FINGERPRINT_BITS || rows.some((count) => count < WIDTH || count % 8)) {
      throw malformed(WHAT, "its tables have an impossible shape");
    }
    const middle = HEADER_BYTES + (bits * rows[0]) / 8;
    if (content.length !== middle + (STANDING_BITS * rows[1]) / 8) {
      throw malformed(WHAT, "its size is not that of its tables");
    }
    this.salt = content.slice(0, SALT_BYTES);
    this.fingerprints = chunks(content.subarray(HEADER_BYTES, middle), rows[0] / 8);
    this.standings = chunks(content.subarray(middle), rows[1] / 8);
  }

  /**
   * An index into STANDINGS.
   * @param {Uint8Array} mark
   */
  read(mark) {
    const [first, second] = [0, 1].map((table) =>
      sha512(concat(label("summary-row"), this.salt, [table], mark)),
    );
    const start = WIDTH_BYTES + START_BYTES;
    const fingerprint = bigEndian(first.subarray(start, start + 2)) % 2 ** this.fingerprints.length;
    const isListed = readRibbon(this.fingerprints, first) === fingerprint;
    return isListed ? readRibbon(this.standings, second) : 0;
  }
}

/** A day's summary head with all its files. */
export class DaySummary {
  /** @param {Fields} fields As the host's /help/summary gives them. */
  constructor(fields) {
    this.day = fields.get("day", "str");
    this.sequence = fields.get("sequence", "int");
    this.lost = fields.listOf("lost", "list");
    this.nonce = fields.get("nonce", "bytes");
    this.entries = new Set(fields.listOf("entries", "bytes").map(toHex));
    this.files = fields.listOf("files", "bytes").map((content) => new Summary(content));
    this.disowned = fields.listOf("disowned", "str");
    if (!Number.isInteger(Math.log2(this.files.length))) throw malformed(WHAT, "it lacks a file");
  }

  /**
   * A summary reads a credential that it does not know as valid, so that is ruled out.
   * @param {DaySecret} secret
   * @param {number} firstSequence
   */
  statusOf(secret, firstSequence) {
    if (this.sequence < firstSequence) {
      const older = "The issuer's summary is older than the credential. Try again in a moment.";
      throw new DaykeyError("stale_tables", older);
    }
    if (this.lost.some(([first, last]) => first <= firstSequence && firstSequence <= last)) {
      throw new DaykeyError(
        "records_lost",
        "The issuer says that it lost its records of the time when this credential was issued. " +
          "Ask it for a new one.",
      );
    }
    const found = STANDINGS.filter((_, n) => this.entries.has(toHex(secret.entry(this.nonce, n))));
    if (found.length > 1) throw malformed("summary head", "it gives one credential two statuses");
    const prefix = bigEndian(secret.credential_id.subarray(0, 2));
    const file = this.files[Math.floor((prefix * this.files.length) / PREFIXES)];
    return found[0] ?? STANDINGS[file.read(secret.mark())];
  }
}
