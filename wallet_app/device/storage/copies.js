/** The copies of a credential that comes in batches, and the way to more of them. */

import { HeldCredential } from "../lib/holder.js";
import { Fields, LAST_TIMESTAMP } from "../lib/values/encoding.js";
import { malformed } from "../lib/values/errors.js";

/** @typedef {{grant: string, token: string, serial: number}} Refill The host reads the rest. */
/**
 * What a refill brings.
 * @typedef {object} TopUp
 * @property {Refill | null} refill
 * @property {Copy[]} copies
 * @property {string | null} last_day
 * @property {Record<string, string> | null} pictures
 */

const MOST_COPIES = 200; // In one card, beside its first.
const MOST_COPY_BYTES = 4 * 1024 * 1024;
const WHAT = "wallet item";

/** What choosing needs is written beside its bytes, so that only the chosen one is read. */
export class Copy {
  /** @type {HeldCredential | undefined} */
  #held;

  /** @param {Fields} fields */
  constructor(fields) {
    this.stored = fields.raw;
    this.id = fields.get("id", "str");
    /** When its batch was collected, in seconds. It rises with each batch of a card. */
    this.batch = fields.integer("batch", 0, LAST_TIMESTAMP);
    this.first = readDay(fields, "first");
    this.last = readDay(fields, "last");
    this.data = fields.get("held", "bytes");
  }

  /**
   * @param {HeldCredential} held
   * @param {number} batch
   */
  static of(held, batch) {
    const { id, valid_from: first, valid_until: last } = held;
    const copy = new Copy(new Fields({ id, batch, first, last, held: held.toBytes() }, WHAT));
    copy.#held = held;
    return copy;
  }

  get held() {
    this.#held ??= new HeldCredential(this.data);
    return this.#held;
  }

  /** @param {string} day */
  covers(day) {
    return this.first <= day && day <= this.last;
  }
}

/**
 * @param {Fields} fields
 * @param {string} name
 */
function readDay(fields, name) {
  const day = fields.get(name, "str");
  if (new Date(day).toJSON()?.slice(0, 10) === day) return day;
  throw malformed(WHAT, `'${name}' is not a date`);
}

/** @param {Fields} fields */
function readRefill(fields) {
  const [grant, token] = [fields.get("grant", "str"), fields.get("token", "str")];
  return { ...fields.raw, grant, token, serial: fields.get("serial", "int") };
}

/** @param {Fields} fields */
function readPictures(fields) {
  return Object.fromEntries(Object.keys(fields.raw).map((name) => [name, fields.get(name, "str")]));
}

/**
 * @param {Fields} fields A card's, or the host's answer.
 * @returns {TopUp}
 */
export function readTopUp(fields) {
  return {
    refill: fields.has("refill") ? readRefill(fields.nested("refill")) : null,
    copies: (fields.optional("copies", "list") ?? []).map((one) => new Copy(new Fields(one, WHAT))),
    last_day: fields.has("last_day") ? readDay(fields, "last_day") : null,
    pictures: fields.has("pictures") ? readPictures(fields.nested("pictures")) : null,
  };
}

/**
 * Each once, the oldest batch first.
 * @param {Copy[]} own
 * @param {Copy[]} other
 */
export function united(own, other) {
  const byId = new Map(own.map((copy) => [copy.id, copy]));
  for (const copy of other) if (!byId.has(copy.id)) byId.set(copy.id, copy);
  return [...byId.values()].sort((a, b) => a.batch - b.batch);
}

/**
 * The spoiled go first, then the oldest. One of each batch goes last: it shows past days.
 * @param {Copy[]} copies
 * @param {string[]} spoiled
 */
export function withinBounds(copies, spoiled) {
  const lastOfBatch = new Map(copies.map((copy) => [copy.batch, copy]));
  const worth = (/** @type {Copy} */ copy) =>
    4 * Number(copy.batch === copies.at(-1)?.batch) +
    2 * Number(!spoiled.includes(copy.id)) +
    Number(lastOfBatch.get(copy.batch) === copy);
  const kept = new Set(copies);
  let size = copies.reduce((sum, copy) => sum + copy.data.length, 0);
  for (const copy of [...copies].sort((a, b) => worth(a) - worth(b))) {
    if (kept.size <= MOST_COPIES && size <= MOST_COPY_BYTES) break;
    kept.delete(copy);
    size -= copy.data.length;
  }
  return [...kept];
}

/**
 * @param {Refill | null} own
 * @param {Refill | null} other
 */
export function later(own, other) {
  return !own || (other && other.serial > own.serial) ? other : own;
}
