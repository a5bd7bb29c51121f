/** AES-256-GCM under a key, or under a passphrase. */

import { argon2id } from "@noble/hashes/argon2.js";
import { Tokenizer } from "cborg";
import { concat, Fields, label, toCbor, utf8 } from "../lib/values/encoding.js";
import { DaykeyError } from "../lib/values/errors.js";

/** @import { Bytes } from "../lib/values/encoding.js" */
/** @typedef {{salt: Uint8Array, passes: number, lanes: number, kibibytes: number}} Stretching */
/** @typedef {(passphrase: string, stretching: Stretching) => Promise<Uint8Array>} Stretch */

const FORMAT_VERSION = 1;
const NONCE_BYTES = 12;
const MAX_CBOR_ITEMS = 1_000_000;
/** RFC 9106's second recommendation. They are stored, so they can rise. */
const COSTS = { passes: 3, lanes: 4, kibibytes: 64 * 1024 };

/** @param {number} size */
export function randomBytes(size) {
  return crypto.getRandomValues(new Uint8Array(size));
}

/**
 * It holds its thread for seconds, so a page calls it in a worker.
 * @param {string} passphrase
 * @param {Stretching} stretching
 * @param {(fraction: number) => void} [onProgress]
 * @returns {Promise<Uint8Array>}
 */
export async function stretch(passphrase, { salt, passes, lanes, kibibytes }, onProgress) {
  // Keyboards differ in how they spell an accented letter.
  const typed = utf8(passphrase.normalize("NFKC"));
  return argon2id(typed, salt, { t: passes, p: lanes, m: kibibytes, dkLen: 32, onProgress });
}

/**
 * The bytes are wiped.
 * @param {Uint8Array} bytes
 */
export async function sealingKey(bytes) {
  const raw = /** @type {Bytes} */ (bytes);
  const key = await crypto.subtle.importKey("raw", raw, "AES-GCM", false, ["encrypt", "decrypt"]);
  bytes.fill(0);
  return key;
}

/**
 * @param {CryptoKey} key
 * @param {Bytes} data
 * @param {Bytes} additionalData
 */
export async function seal(key, data, additionalData) {
  const iv = randomBytes(NONCE_BYTES);
  const sealed = await crypto.subtle.encrypt({ name: "AES-GCM", iv, additionalData }, key, data);
  return concat(iv, new Uint8Array(sealed));
}

/**
 * @param {CryptoKey} key
 * @param {Bytes} sealed
 * @param {Bytes} additionalData
 */
export function unseal(key, sealed, additionalData) {
  const how = { name: "AES-GCM", iv: sealed.subarray(0, NONCE_BYTES), additionalData };
  return crypto.subtle.decrypt(how, key, sealed.subarray(NONCE_BYTES)).then(
    (data) => new Uint8Array(data),
    () => null,
  );
}

/**
 * @param {string} passphrase
 * @param {Bytes} data
 * @param {string} use
 * @param {Stretch} stretch
 */
export async function lock(passphrase, data, use, stretch) {
  const stretching = { salt: randomBytes(16), ...COSTS };
  const key = await sealingKey(await stretch(passphrase, stretching));
  return toCbor({ v: FORMAT_VERSION, ...stretching, sealed: await seal(key, data, label(use)) });
}

/**
 * Null for a wrong passphrase, which cannot be told from a changed ciphertext.
 * @param {string} passphrase
 * @param {Uint8Array} locked
 * @param {string} use
 * @param {Stretch} stretch
 */
export async function unlock(passphrase, locked, use, stretch) {
  const fields = boundedFields(locked, use.replace("-", " "));
  fields.requireVersion(FORMAT_VERSION);
  const sealed = fields.get("sealed", "bytes");
  const stretching = {
    salt: fields.sized("salt", 16),
    passes: fields.integer("passes", 1, 10),
    lanes: fields.integer("lanes", 1, 16),
    kibibytes: fields.integer("kibibytes", 8 * 1024, 256 * 1024),
  };
  return unseal(await sealingKey(await stretch(passphrase, stretching)), sealed, label(use));
}

/**
 * Values are counted before they are decoded, since a byte can take a hundred in memory.
 * @param {Uint8Array} data
 */
export function hasTooManyValues(data) {
  if (data.length <= MAX_CBOR_ITEMS) return false;
  const tokens = new Tokenizer(data, {});
  try {
    for (let count = 0; count < MAX_CBOR_ITEMS && !tokens.done(); count++) tokens.next();
  } catch {
    return false; // Decoding stops at the same place, and says why.
  }
  return !tokens.done();
}

/**
 * @param {Uint8Array} data
 * @param {string} what
 */
export function boundedFields(data, what) {
  if (hasTooManyValues(data)) {
    const limit = MAX_CBOR_ITEMS.toLocaleString("en");
    throw new DaykeyError("too_large", `The ${what} is over the limit of ${limit} values.`);
  }
  return Fields.fromCbor(data, what);
}
