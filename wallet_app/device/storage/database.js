/** The rows of this wallet in IndexedDB, and plain words for what a browser can do to them. */

import { deleteDB, openDB } from "idb";
import { DaykeyError } from "../lib/values/errors.js";

/** @typedef {import("idb").IDBPObjectStore<unknown, ["rows"], "rows", "readonly">} Rows */
/** @typedef {import("idb").IDBPObjectStore<unknown, ["rows"], "rows", "readwrite">} WritableRows */

const LAYOUT_VERSION = 1;
const LONGEST_WAIT_SECONDS = 30;

/** Several wallets' hosts may share an origin, so all that this one stores carries its path. */
export function storageName() {
  return `daykey:${new URL(".", location.href).pathname}`;
}

export function newerFormat() {
  return new DaykeyError(
    "unsupported_version",
    "A newer Daykey saved the wallet on this device, and this one cannot read it. " +
      "Nothing was changed. Go online and reload the page to update the app.",
  );
}

/**
 * @param {unknown} error What the browser's storage threw.
 */
export function explained(error) {
  if (!(error instanceof DOMException)) return error;
  if (error.name === "VersionError") return newerFormat();
  if (error.name === "QuotaExceededError") {
    return new DaykeyError(
      "storage_full",
      "This device has no room left, so nothing was saved. What the wallet held before is safe. " +
        "Free some space, then try again.",
    );
  }
  if (error.name === "SecurityError") return blocked();
  return new DaykeyError(
    "storage_failed",
    `The browser could not use the wallet's storage (${error.name}), so nothing was changed. ` +
      "Check that the device has free space and that this site may store data, then try again.",
  );
}

function blocked() {
  return new DaykeyError(
    "storage_blocked",
    "This browser does not let the wallet use its storage, so nothing was read or changed. " +
      "Allow this site to store data and leave private browsing, or use the wallet on its host.",
  );
}

/** @param {unknown} error */
function explainedOpening(error) {
  // Chromium says "denied" with the same name that it has for a broken disk.
  const isDenied = error instanceof DOMException && /denied/i.test(error.message);
  return isDenied ? blocked() : explained(error);
}

/**
 * A connection lasts for one use, so no tab holds up an update, or has one that has gone stale.
 * @template T
 * @param {(database: import("idb").IDBPDatabase) => Promise<T>} use
 */
async function connected(use) {
  if (!globalThis.indexedDB || !navigator.locks) throw blocked();
  let database;
  try {
    database = await openDB(storageName(), LAYOUT_VERSION, {
      upgrade(empty, _from, _to, transaction) {
        transaction.done.catch(() => {}); // The opening fails with it.
        empty.createObjectStore("rows");
      },
    });
  } catch (error) {
    throw explainedOpening(error);
  }
  try {
    return await use(database);
  } catch (error) {
    throw explained(error);
  } finally {
    database.close();
  }
}

/**
 * @template T
 * @param {(rows: Rows) => Promise<T>} read It may wait for `rows` only.
 * @returns {Promise<T>}
 */
export function reading(read) {
  return connected(async (database) => {
    const transaction = database.transaction("rows");
    return (await Promise.all([read(transaction.store), transaction.done]))[0];
  });
}

/**
 * All or nothing, and on disk before it returns.
 * @param {(rows: WritableRows) => Promise<unknown>} write It may wait for `rows` only.
 */
export function writing(write) {
  return connected(async (database) => {
    const transaction = database.transaction("rows", "readwrite", { durability: "strict" });
    const written = write(transaction.store).catch((error) => {
      if (!transaction.error) transaction.abort();
      throw error;
    });
    await Promise.all([written, transaction.done]);
  });
}

export async function deleteDatabase() {
  await deleteDB(storageName()).catch((error) => Promise.reject(explainedOpening(error)));
}

/**
 * One writer at a time, among all tabs.
 * @template T
 * @param {() => Promise<T>} work
 * @returns {Promise<T>}
 */
export async function alone(work) {
  if (!navigator.locks) throw blocked();
  const signal = AbortSignal.timeout(LONGEST_WAIT_SECONDS * 1000);
  let hasBegun = false;
  try {
    return await navigator.locks.request(storageName(), { signal }, () => {
      hasBegun = true;
      return work();
    });
  } catch (error) {
    if (hasBegun) throw error;
    if (!signal.aborted) throw explained(error);
    throw new DaykeyError(
      "busy",
      "Another tab is still saving this wallet, so nothing was saved here. " +
        "Close the wallet's other tabs, then try again.",
    );
  }
}

/** Whether the browser has promised not to clear the wallet when it runs short of room. */
export async function isPersistent() {
  return (await navigator.storage?.persisted?.().catch(() => false)) ?? false;
}

/** Not awaited: Firefox asks the holder, who may never answer. */
export function askToPersist() {
  navigator.storage?.persist?.().catch(() => {});
}
