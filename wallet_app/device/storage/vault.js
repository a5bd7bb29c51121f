/** The one wallet that is kept on this device. */

import { equalBytes } from "@noble/curves/utils.js";
import { Fields, fromCbor, toCbor } from "../lib/values/encoding.js";
import { DaykeyError } from "../lib/values/errors.js";
import { alone, askToPersist, deleteDatabase, newerFormat, reading, writing } from "./database.js";
import {
  GoneError,
  gone,
  HEADER,
  newHeader,
  readHeader,
  requireSame,
  unlockKeys,
} from "./header.js";
import { Card } from "./items.js";
import { Keys } from "./keys.js";
import { endUnlock } from "./unlocks.js";

export { isPersistent } from "./database.js";

/** @import { Item, Kind } from "./items.js" */
/** @import { Stretch } from "./sealing.js" */
/** @typedef {{save?: Item[], remove?: Item[]}} Changes */

/** Items are sealed under a random key, and only that key under the passphrase. */
export class Vault {
  /** @type {(() => void) | null} Called when a new passphrase has changed `key`. */
  onNewKey = null;
  /** @type {Keys | null} */
  #keys;
  /** @type {Map<string, {sealed: Uint8Array, item: Item}>} Cards by row, as sealed and as read. */
  #cards = new Map();
  /** @type {Set<string>} */
  #damaged = new Set();
  /** @type {Promise<unknown>} */
  #rekeying = Promise.resolve();

  /**
   * @param {string} name
   * @param {Keys} keys
   */
  constructor(name, keys) {
    this.name = name;
    this.#keys = keys;
  }

  /**
   * Every row is tried, so that the holder hears of damage before needing what it hit.
   * @param {string} name
   * @param {Keys} keys
   */
  static async open(name, keys) {
    const vault = new Vault(name, keys);
    await vault.#unsealAll();
    return vault;
  }

  get key() {
    return this.#unlocked().key;
  }

  /** How many items do not open. They read as absent, until a backup restores them. */
  get damaged() {
    return this.#damaged.size;
  }

  /**
   * @template {Item} T
   * @param {Kind<T>} kind
   */
  all(kind) {
    return this.#items(kind, async () => IDBKeyRange.bound(`${kind.KIND}:`, `${kind.KIND};`));
  }

  /**
   * @template {Item} T
   * @param {Kind<T>} kind
   * @param {string} id
   * @returns {Promise<T | null>}
   */
  async get(kind, id) {
    return (await this.#items(kind, (keys) => keys.rowKey(kind.KIND, id)))[0] ?? null;
  }

  /**
   * Add or replace some items and remove others, all at once or not at all.
   * @param {Item[]} items
   * @param {{remove?: Item[]}} [options]
   */
  async save(items, { remove = [] } = {}) {
    await this.change(() => ({ save: items, remove }));
  }

  /**
   * Change one item as it is now, whatever another tab did to it. Returns what is then kept.
   * @template {Item} T
   * @param {Kind<T>} kind
   * @param {string} id
   * @param {(item: T | null) => T | null | Promise<T | null>} change Gets null if there is no such
   *   item, and returns null to change nothing.
   */
  async update(kind, id, change) {
    const { kept } = await this.change(async () => {
      const item = await this.get(kind, id);
      const changed = await change(item);
      return { save: changed ? [changed] : [], kept: changed ?? item };
    });
    return kept;
  }

  /**
   * Read, decide and save, with no other tab's write between.
   * @template {Changes} T
   * @param {() => T | Promise<T>} decide It may read the wallet, but not save.
   */
  change(decide) {
    return alone(async () => {
      const changes = await decide();
      const keys = this.#unlocked();
      const removed = (changes.remove ?? []).map((item) => keys.rowKey(item.kind, item.id));
      const saved = (changes.save ?? []).map((item) => rowOf(item, keys));
      await this.#write(await Promise.all(saved), await Promise.all(removed));
      return changes;
    });
  }

  /** Give up the items that do not open. */
  async removeDamaged() {
    await alone(async () => {
      await this.#unsealAll(); // Another tab may have restored some.
      await this.all(Card);
      await this.#write([], [...this.#damaged]);
    });
  }

  /**
   * Everything is sealed again under a new key: a browser does not wipe what it replaces, so the
   * old passphrase could otherwise open what is saved from now on.
   * @param {string} passphrase
   * @param {Stretch} stretch
   */
  async setPassphrase(passphrase, stretch) {
    const { keys, header } = await newHeader(this.name, passphrase, stretch);
    await alone(async () => {
      const opened = await this.#unsealAll();
      const rows = opened.map(({ key, id, body }) => keys.sealRow(key.split(":")[0], id, body));
      const old = opened.map(({ key }) => key);
      const done = this.#write([[HEADER, header], ...(await Promise.all(rows))], old).then(() => {
        this.#keys &&= keys;
        endUnlock("passphrase");
        this.onNewKey?.();
      });
      this.#rekeying = done.catch(() => {});
      await done;
    });
  }

  /** Whether this device still keeps it, under the passphrase that unlocked it. */
  async isKept() {
    try {
      await this.#rows(async () => HEADER);
      return true;
    } catch (error) {
      if (error instanceof GoneError) return false;
      throw error;
    }
  }

  /** Drop the keys, and all that they opened. */
  close() {
    this.#keys = null;
    this.onNewKey = null;
    this.#cards.clear();
  }

  #unlocked() {
    if (this.#keys) return this.#keys;
    throw new DaykeyError("locked", "The wallet is locked. Unlock it, then try again.");
  }

  /**
   * @param {(keys: Keys) => Promise<IDBKeyRange | string | null>} choose
   * @returns {Promise<{keys: Keys, found: [string, unknown][]}>}
   */
  async #rows(choose) {
    const keys = this.#unlocked();
    const query = await choose(keys);
    const [header, names, values] = await reading((rows) =>
      Promise.all([readHeader(rows), rows.getAllKeys(query), rows.getAll(query)]),
    );
    await this.#rekeying;
    if (keys !== this.#unlocked()) return this.#rows(choose);
    requireSame(header, keys);
    return { keys, found: names.map((name, place) => [String(name), values[place]]) };
  }

  /**
   * @param {[string, unknown][]} saved
   * @param {string[]} removed
   */
  async #write(saved, removed) {
    const keys = this.#unlocked();
    await writing(async (rows) => {
      requireSame(await readHeader(rows), keys);
      await Promise.all([
        ...removed.map((key) => rows.delete(key)),
        ...saved.map(([key, value]) => rows.put(value, key)),
      ]);
    });
    for (const key of [...removed, ...saved.map(([key]) => key)]) {
      this.#cards.delete(key);
      this.#damaged.delete(key);
    }
  }

  async #unsealAll() {
    const { keys, found } = await this.#rows(async () => null);
    this.#damaged.clear();
    const items = found.filter(([key]) => key !== HEADER);
    const opened = await Promise.all(items.map(([key, value]) => this.#unseal(keys, key, value)));
    return opened.filter((row) => row !== null);
  }

  /**
   * @param {Keys} keys
   * @param {string} key
   * @param {unknown} sealed
   */
  async #unseal(keys, key, sealed) {
    const body = await keys.unsealRow(key, sealed);
    if (!body) {
      this.#damaged.add(key);
      return null;
    }
    const { id, fields } = /** @type {{id: string, fields: unknown}} */ (
      fromCbor(body, "wallet item")
    );
    return { key, body, id, fields };
  }

  /**
   * @template {Item} T
   * @param {Kind<T>} kind
   * @param {(keys: Keys) => Promise<IDBKeyRange | string>} choose
   */
  async #items(kind, choose) {
    const { keys, found } = await this.#rows(choose);
    const items = await Promise.all(found.map((row) => this.#item(kind, keys, ...row)));
    this.#unlocked();
    return items.filter((item) => item !== null);
  }

  /**
   * @template {Item} T
   * @param {Kind<T>} kind
   * @param {Keys} keys
   * @param {string} key
   * @param {unknown} sealed
   * @returns {Promise<T | null>}
   */
  async #item(kind, keys, key, sealed) {
    const known = this.#cards.get(key);
    if (known && sealed instanceof Uint8Array && equalBytes(known.sealed, sealed)) {
      return /** @type {T} */ (known.item);
    }
    const row = await this.#unseal(keys, key, sealed);
    this.#unlocked();
    if (!row) return null;
    try {
      const item = kind.read(new Fields(row.fields, "wallet item"));
      if (item instanceof Card && sealed instanceof Uint8Array) {
        this.#cards.set(key, { sealed, item });
      }
      this.#damaged.delete(key);
      return item;
    } catch (error) {
      if (!(error instanceof DaykeyError)) throw error;
      if (error.code === "unsupported_version") throw newerFormat();
      this.#damaged.add(key);
      return null;
    }
  }
}

/**
 * @param {Item} item
 * @param {Keys} keys
 */
function rowOf(item, keys) {
  return keys.sealRow(item.kind, item.id, toCbor({ id: item.id, fields: item.toFields() }));
}

/** @returns {Promise<"none" | "kept">} */
export async function keptState() {
  return (await reading(readHeader)) ? "kept" : "none";
}

export async function keptName() {
  return (await reading(readHeader))?.name ?? null;
}

/**
 * The caller has judged the passphrase's strength.
 * @param {string} name
 * @param {string} passphrase
 * @param {Item[]} items
 * @param {Stretch} stretch
 */
export async function createVault(name, passphrase, items, stretch) {
  const { keys, header } = await newHeader(name, passphrase, stretch);
  const saved = await Promise.all(items.map((item) => rowOf(item, keys)));
  await alone(async () => {
    await writing(async (rows) => {
      if (await readHeader(rows)) {
        throw new DaykeyError(
          "already_kept",
          "This device already keeps a wallet, which was left as it is. " +
            "Unlock it, or remove it from this device first.",
        );
      }
      await Promise.all([rows.add(header, HEADER), ...saved.map(([k, row]) => rows.put(row, k))]);
    });
    endUnlock("cleared"); // A tab may still hold the key of a wallet that the browser dropped.
  });
  askToPersist();
  return new Vault(name, keys);
}

/**
 * @param {string} passphrase
 * @param {Stretch} stretch
 */
export async function unlockVault(passphrase, stretch) {
  const header = await reading(readHeader);
  if (!header) throw gone();
  return Vault.open(header.name, await unlockKeys(header, passphrase, stretch));
}

/**
 * Null if the key is not that of the kept wallet.
 * @param {CryptoKey} key
 */
export async function resumeVault(key) {
  const [header, keys] = await Promise.all([reading(readHeader), Keys.of(key)]);
  return header?.check === keys.check ? Vault.open(header.name, keys) : null;
}

/** It needs no passphrase, and also removes a wallet that does not open. */
export async function forgetVault() {
  await alone(async () => {
    await deleteDatabase();
    endUnlock("forgotten"); // Last, since a page that locks may reload at once.
  });
}
