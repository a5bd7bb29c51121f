// The hash tree of day values, and what each value derives.

import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { Block, ROOT } from "../values/days.js";
import { concat, label } from "../values/encoding.js";

export const ID_BYTES = 16;
export const SEED_BYTES = 32;
export const MARK_BYTES = 16;
export const ENTRY_BYTES = 12;
const CHILD_LABEL = label("day-value");

/**
 * @param {Uint8Array} value
 * @param {Block} block
 * @param {Block} below
 */
export function descend(value, block, below) {
  return block.pathTo(below).reduce((up, bit) => sha256(concat(CHILD_LABEL, [bit], up)), value);
}

/** One credential's value for one day. */
export class DaySecret {
  /**
   * @param {Uint8Array} credentialId
   * @param {Uint8Array} value
   */
  constructor(credentialId, value) {
    this.credential_id = credentialId;
    this.value = value;
  }

  /**
   * @param {Uint8Array} credentialId
   * @param {Uint8Array} seed
   * @param {string} day
   */
  static fromSeed(credentialId, seed, day) {
    return new DaySecret(credentialId, descend(seed, ROOT, Block.ofDay(day)));
  }

  /** What a day's summary knows the credential by. */
  mark() {
    return sha256(concat(label("summary"), this.credential_id, this.value)).slice(0, MARK_BYTES);
  }

  /**
   * @param {Uint8Array} nonce
   * @param {number} standing
   */
  entry(nonce, standing) {
    const message = concat(label("summary-entry"), this.credential_id, nonce, [standing]);
    return hmac(sha256, this.value, message).slice(0, ENTRY_BYTES);
  }
}
