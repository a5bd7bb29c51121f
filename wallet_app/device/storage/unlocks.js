/**
 * Which unlock is the current one, and when it was last used. None of it is secret.
 *
 * A key that is handed over counts only with the id of the current unlock, so no late message
 * undoes a lock. It is in localStorage because a page that wakes must know before it does
 * anything else, and messages to it may still be on their way.
 */

import { explained, storageName } from "./database.js";

/** @typedef {"locked" | "idle" | "expired" | "clock" | "passphrase" | "forgotten" | "cleared"} Reason */
/** @typedef {{id: string, started: number, used: number, idleSeconds: number}} Unlock */
/**
 * @typedef {{unlock: "ask", id: string}
 *   | {unlock: "key", id: string, key: CryptoKey, milliseconds: number}
 *   | {unlock: "ended", id: string, reason: Reason}} Message
 */

const usedName = () => `${storageName()} used`;

/** @returns {{current?: Omit<Unlock, "used">, reason?: Reason}} */
function stored() {
  try {
    return JSON.parse(localStorage.getItem(storageName()) ?? "{}") ?? {};
  } catch {
    return {}; // Reads as locked.
  }
}

/** @returns {Unlock | null} */
export function currentUnlock() {
  const { current } = stored();
  return current ? { ...current, used: Number(localStorage.getItem(usedName())) } : null;
}

/** Why the unlock before the current one ended. */
export function lastReason() {
  return stored().reason ?? "cleared";
}

/**
 * @param {string} id
 * @param {number} idleSeconds
 */
export function beginUnlock(id, idleSeconds) {
  const current = { id, started: Date.now(), idleSeconds };
  try {
    noteUse();
    localStorage.setItem(storageName(), JSON.stringify({ reason: stored().reason, current }));
  } catch (error) {
    throw explained(error);
  }
}

/** Under a name of its own, so that it cannot write over another tab's lock. */
export function noteUse() {
  localStorage.setItem(usedName(), String(Date.now()));
}

/**
 * Lock every tab, and the service worker.
 * @param {Reason} reason
 */
export function endUnlock(reason) {
  const { current } = stored();
  if (!current) return;
  localStorage.setItem(storageName(), JSON.stringify({ reason })); // Shorter, so it always fits.
  localStorage.removeItem(usedName());
  /** @type {Message} */
  const message = { unlock: "ended", id: current.id, reason };
  tellTabs(message);
  tellServiceWorker(message);
}

/** @param {Message} message */
export function tellTabs(message) {
  const channel = new BroadcastChannel(storageName());
  channel.postMessage(message);
  channel.close();
}

/** @param {Message} message */
export function tellServiceWorker(message) {
  const workers = navigator.serviceWorker;
  // At once if possible, since the page may be going away.
  if (workers?.controller) return workers.controller.postMessage(message);
  workers?.getRegistration().then(
    (registration) => registration?.active?.postMessage(message),
    () => {}, // There is then no service worker to tell.
  );
}
