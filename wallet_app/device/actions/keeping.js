/** Changing a wallet's passphrase, and backing it up. The file is the hosted wallet's own. */

import { concat, Fields, toCbor, utf8 } from "../lib/values/encoding.js";
import { DaykeyError } from "../lib/values/errors.js";
import { Card, Share } from "../storage/items.js";
import { boundedFields, hasTooManyValues, lock, unlock } from "../storage/sealing.js";

/** @import { Stretch } from "../storage/sealing.js" */
/** @import { Vault } from "../storage/vault.js" */

export const MAX_BACKUP_BYTES = 30 * 1024 * 1024;
export const SHORTEST_SECRET = 10;
const FORMAT_VERSION = 1;
const MAGIC = utf8("daykey-wallet-backup\n");
const BACKUP_USE = "wallet-backup";
const WRAPPING_BYTES = 256; // More than the magic line and the lock add.

/** @param {string} passphrase */
export function checkStrength(passphrase, field = "passphrase") {
  if ([...passphrase].length < SHORTEST_SECRET) {
    const message = `The passphrase is too short. Use at least ${SHORTEST_SECRET} characters.`;
    throw new DaykeyError("weak_passphrase", message, field);
  }
}

/**
 * This tab stays unlocked, and the others lock.
 * @param {Vault} vault
 * @param {string} passphrase
 * @param {Stretch} stretch
 */
export async function changePassphrase(vault, passphrase, stretch) {
  checkStrength(passphrase, "new");
  await vault.setPassphrase(passphrase, stretch);
}

/**
 * Damaged items are left out: `vault.damaged` says how many.
 * @param {Vault} vault
 * @param {string} passphrase The caller has confirmed it.
 * @param {Stretch} stretch
 */
export async function exportBackup(vault, passphrase, stretch) {
  const card = (await vault.all(Card)).map((item) => item.toFields());
  const shares = (await vault.all(Share)).map((item) => item.toFields());
  // A file over the limits would open nowhere. Codes work once, so the history can spare them.
  for (const share of [shares, shares.map((fields) => ({ ...fields, presentation: null }))]) {
    const body = toCbor({ v: FORMAT_VERSION, card, share });
    if (body.length + WRAPPING_BYTES <= MAX_BACKUP_BYTES && !hasTooManyValues(body)) {
      return concat(MAGIC, await lock(passphrase, body, BACKUP_USE, stretch));
    }
  }
  throw new DaykeyError(
    "too_large",
    `This wallet does not fit a backup of ${MAX_BACKUP_BYTES >> 20} MB, so none was made. ` +
      "The wallet is unchanged. Remove credentials that you no longer need, then try again.",
  );
}

/**
 * @param {Uint8Array} data
 * @param {string} passphrase
 * @param {Stretch} stretch
 * @returns {Promise<(Card | Share)[]>}
 */
export async function readBackup(data, passphrase, stretch) {
  if (data.length > MAX_BACKUP_BYTES || MAGIC.some((byte, place) => data[place] !== byte)) {
    throw new DaykeyError(
      "foreign_file",
      `This is not a Daykey wallet backup of up to ${MAX_BACKUP_BYTES >> 20} MB. ` +
        "Choose the file that the wallet saved.",
      "backup",
    );
  }
  const body = await unlock(passphrase, data.subarray(MAGIC.length), BACKUP_USE, stretch);
  if (!body) {
    throw new DaykeyError(
      "wrong_passphrase",
      "The passphrase does not open this backup, or the file is damaged. " +
        "Use the passphrase that the wallet had when the backup was made.",
      "backup_passphrase",
    );
  }
  const stored = boundedFields(body, "backup");
  stored.requireVersion(FORMAT_VERSION);
  return [Card, Share].flatMap((kind) =>
    stored.listOf(kind.KIND, "dict").map((fields) => kind.read(new Fields(fields, "backup"))),
  );
}

/**
 * Add what the wallet lacks or holds damaged, and return how many credentials that was.
 * A card that it holds gains the copies that it lacks, and nothing is replaced.
 * @param {Vault} vault
 * @param {Uint8Array} data
 * @param {string} passphrase
 * @param {Stretch} stretch
 */
export async function importBackup(vault, data, passphrase, stretch) {
  const items = await readBackup(data, passphrase, stretch);
  const { added } = await vault.change(async () => {
    const cards = await vault.all(Card);
    const missing = new Map(items.map((item) => [`${item.kind}:${item.id}`, item]));
    const united = cards.flatMap((card) => {
      const other = missing.get(`${card.kind}:${card.id}`);
      return other instanceof Card && other.is_batched ? [card.unitedWith(other)] : [];
    });
    for (const item of [...cards, ...(await vault.all(Share))]) {
      missing.delete(`${item.kind}:${item.id}`);
    }
    return { save: [...missing.values(), ...united], added: [...missing.values()] };
  });
  return added.filter((item) => item instanceof Card).length;
}
