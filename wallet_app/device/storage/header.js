/** The row that says whose wallet this is, in which format, and holds its locked key. */

import { DaykeyError } from "../lib/values/errors.js";
import { newerFormat } from "./database.js";
import { Keys } from "./keys.js";
import { lock, randomBytes, unlock } from "./sealing.js";

/** @import { Rows, WritableRows } from "./database.js" */
/** @import { Stretch } from "./sealing.js" */
/** @typedef {{v: number, name: string, locked_key: Uint8Array, check: string}} Header */

export const HEADER = "wallet";
const FORMAT_VERSION = 1;
const KEY_USE = "wallet-key";

/** The wallet that was unlocked is not the one that is stored. */
export class GoneError extends DaykeyError {}

export function gone() {
  return new GoneError(
    "wallet_gone",
    "The wallet is no longer on this device: it was removed, or the browser's storage was " +
      "cleared. Nothing was saved. Copy the wallet from its host again, or restore a backup.",
  );
}

function damagedKey() {
  return new DaykeyError(
    "damaged_data",
    "The wallet on this device is damaged, and cannot be opened. Remove it from this device, " +
      "then copy it from its host again, or restore a backup.",
  );
}

/**
 * @param {Rows | WritableRows} rows
 * @returns {Promise<Header | null>} Null only if there is no row at all.
 */
export async function readHeader(rows) {
  const header = await rows.get(HEADER);
  if (header === undefined && !(await rows.count())) return null;
  if (header?.v > FORMAT_VERSION) throw newerFormat();
  const hasTexts = typeof header?.name === "string" && typeof header.check === "string";
  if (hasTexts && header.v === FORMAT_VERSION && header.locked_key instanceof Uint8Array) {
    return header;
  }
  throw damagedKey();
}

/**
 * @param {Header | null} header
 * @param {Keys} keys
 */
export function requireSame(header, keys) {
  if (!header) throw gone();
  if (header.check === keys.check) return;
  throw new GoneError(
    "wallet_replaced",
    "Another tab replaced the wallet on this device, or changed its passphrase. " +
      "Nothing was saved. Unlock it again.",
  );
}

/**
 * With a new random key.
 * @param {string} name
 * @param {string} passphrase
 * @param {Stretch} stretch
 * @returns {Promise<{header: Header, keys: Keys}>}
 */
export async function newHeader(name, passphrase, stretch) {
  const bytes = randomBytes(32);
  const locked_key = await lock(passphrase, bytes, KEY_USE, stretch);
  const keys = await Keys.fromBytes(bytes);
  return { header: { v: FORMAT_VERSION, name, locked_key, check: keys.check }, keys };
}

/**
 * @param {Header} header
 * @param {string} passphrase
 * @param {Stretch} stretch
 */
export async function unlockKeys(header, passphrase, stretch) {
  const bytes = await unlock(passphrase, header.locked_key, KEY_USE, stretch).catch((error) => {
    if (error.code === "unsupported_version") throw newerFormat();
    throw ["malformed", "damaged"].includes(error.code) ? damagedKey() : error;
  });
  if (!bytes) {
    const message = "The passphrase is wrong. Your wallet is unchanged. Try again.";
    throw new DaykeyError("wrong_passphrase", message, "passphrase");
  }
  const keys = await Keys.fromBytes(bytes);
  if (keys.check !== header.check) throw damagedKey();
  return keys;
}
