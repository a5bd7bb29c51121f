/**
 * The unlocked wallet. Its key is in memory only: that of its tabs, and that of the service
 * worker, which carries it across a reload.
 */

import { storageName } from "../storage/database.js";
import {
  beginUnlock,
  currentUnlock,
  endUnlock,
  lastReason,
  noteUse,
  tellServiceWorker,
  tellTabs,
} from "../storage/unlocks.js";
import { resumeVault } from "../storage/vault.js";

/** @import { Message, Reason, Unlock } from "../storage/unlocks.js" */
/** @import { Vault } from "../storage/vault.js" */

const LONGEST_SECONDS = 12 * 3600;
const HAND_OVER_SECONDS = 20; // Browsers stop a service worker that has heard nothing for 30.
const CLOCK_SLACK_SECONDS = 60;
const ASKS = 6;
const ASK_MILLISECONDS = 250;

/** @type {Record<Reason, string>} What to tell the holder, for each reason that `onLock` gets. */
export const LOCK_MESSAGES = {
  locked: "Your wallet is locked.",
  idle: "Your wallet locked itself, since it was not in use.",
  expired: "Your wallet locked itself after 12 hours.",
  clock: "Your wallet locked itself, since this device's clock was set back.",
  passphrase: "The passphrase was changed in another tab. Unlock with the new one.",
  forgotten: "The wallet was removed from this device.",
  cleared:
    "The wallet that was open is no longer on this device: the browser's storage was cleared " +
    "or replaced. Copy the wallet from its host again, or restore a backup.",
};

/** The wall clock, which counts a phone's sleep, but never slower than the page's own. */
class Clock {
  #ahead = Date.now() - performance.now();

  now() {
    this.#ahead = Math.max(this.#ahead, Date.now() - performance.now());
    return performance.now() + this.#ahead;
  }
}

/**
 * The milliseconds that an unlock has left, and why it ends then.
 * @param {Unlock} unlock
 * @param {Clock} clock
 * @returns {{left: number, reason: Reason}}
 */
function ending({ started, used, idleSeconds }, clock) {
  const now = clock.now();
  // Nothing then tells for how long the phone slept.
  if (Math.max(now, used) - Date.now() > CLOCK_SLACK_SECONDS * 1000) {
    return { left: 0, reason: "clock" };
  }
  const idleAt = used + idleSeconds * 1000;
  const expiresAt = started + Math.max(LONGEST_SECONDS, idleSeconds) * 1000;
  const left = Math.min(idleAt, expiresAt) - now;
  return { left: Math.max(left, 0), reason: idleAt <= expiresAt ? "idle" : "expired" };
}

/** The current unlock's id, unless its time is up. */
function liveId() {
  const unlock = currentUnlock();
  if (!unlock) return null;
  const { left, reason } = ending(unlock, new Clock());
  if (!left) endUnlock(reason);
  return left ? unlock.id : null;
}

export class Session {
  /** @type {{vault: Vault, id: string, clock: Clock, timers: number[]} | null} */
  #open = null;
  /** @type {Set<string>} Another tab's message can arrive before its change to localStorage. */
  #ended = new Set();
  #channel = new BroadcastChannel(storageName());
  #onLock;

  /** @param {{onLock: (reason: Reason) => void}} listeners */
  constructor({ onLock }) {
    this.#onLock = onLock;
    this.#channel.onmessage = (event) => this.#hear(event.data);
    for (const name of ["visibilitychange", "freeze", "resume"]) {
      document.addEventListener(name, () => this.#tend());
    }
    addEventListener("pagehide", () => this.#offer(tellServiceWorker));
    addEventListener("pageshow", () => this.#tend());
    navigator.serviceWorker?.addEventListener("controllerchange", () => this.#tend());
    navigator.serviceWorker?.ready.then(
      () => this.#tend(),
      () => {},
    );
  }

  /** The unlocked wallet, or null. Reading this locks it, if that is due. */
  get vault() {
    this.#check();
    return this.#open?.vault ?? null;
  }

  /**
   * @param {Vault} vault Just unlocked with its passphrase.
   * @param {number} idleSeconds
   */
  start(vault, idleSeconds) {
    const id = liveId() ?? crypto.randomUUID(); // Tabs that are unlocked stay so.
    beginUnlock(id, idleSeconds);
    this.#hold(vault, id);
  }

  /** Go on with the unlock of the page before a reload, or of another tab. */
  async resume() {
    const id = this.vault ? null : liveId();
    const key = id && (await this.#ask(id));
    const vault = key && (await resumeVault(key));
    if (vault && !this.#open && !this.#ended.has(id) && liveId() === id) {
      noteUse();
      this.#hold(vault, id);
    } else if (vault) {
      vault.close();
    }
    return this.vault;
  }

  /** Note that the holder did something. Too late, if the wallet was already idle. */
  touch() {
    if (!this.vault) return;
    noteUse();
    this.#offer(tellServiceWorker);
  }

  /** Lock it in every tab. */
  lock() {
    this.#end("locked");
  }

  /**
   * @param {Vault} vault
   * @param {string} id
   */
  #hold(vault, id) {
    this.#open?.timers.forEach(clearInterval);
    if (this.#open?.vault !== vault) this.#open?.vault.close();
    const timers = [
      setInterval(() => this.#check(), 1000),
      setInterval(() => this.#tend(), HAND_OVER_SECONDS * 1000),
    ];
    this.#open = { vault, id, clock: new Clock(), timers };
    const idleSeconds = currentUnlock()?.idleSeconds ?? 0;
    vault.onNewKey = () => this.start(vault, idleSeconds);
    this.#offer(tellServiceWorker);
  }

  /** Lock if that is due, and return the milliseconds that are left. */
  #check() {
    if (!this.#open) return 0;
    const unlock = currentUnlock();
    if (unlock?.id !== this.#open.id) {
      this.#drop(lastReason());
      return 0;
    }
    const { left, reason } = ending(unlock, this.#open.clock);
    if (!left) this.#end(reason);
    return left;
  }

  /** @param {(message: Message) => void} tell */
  #offer(tell) {
    const milliseconds = this.#check();
    if (!this.#open || !milliseconds) return;
    tell({ unlock: "key", id: this.#open.id, key: this.#open.vault.key, milliseconds });
  }

  async #tend() {
    this.#offer(tellServiceWorker);
    const open = this.#open;
    // Storage that fails just now is no proof that the wallet is gone.
    const isKept = await open?.vault.isKept().catch(() => true);
    if (open && !isKept && this.vault && this.#open === open) this.#drop("cleared");
  }

  /** @param {Reason} reason */
  #end(reason) {
    try {
      endUnlock(reason);
    } finally {
      this.#drop(reason);
    }
  }

  /** @param {Reason} reason */
  #drop(reason) {
    if (!this.#open) return;
    const { vault, id, timers } = this.#open;
    this.#open = null;
    timers.forEach(clearInterval);
    vault.close();
    tellServiceWorker({ unlock: "ended", id, reason });
    this.#onLock(reason);
  }

  /** @param {Message} message */
  #hear(message) {
    if (message.unlock === "ended") this.#ended.add(message.id);
    if (message.id !== this.#open?.id) return;
    if (message.unlock === "ended") this.#drop(message.reason);
    if (message.unlock === "ask") this.#offer(tellTabs);
  }

  /**
   * More than once, since the key of the page before may still be on its way to the worker.
   * @param {string} id
   */
  async #ask(id) {
    const asking = new AbortController();
    /** @type {Promise<CryptoKey>} */
    const answer = new Promise((resolve) => {
      const hear = (/** @type {MessageEvent<Message>} */ { data }) => {
        if (data.unlock === "key" && data.id === id) resolve(data.key);
      };
      this.#channel.addEventListener("message", hear, { signal: asking.signal });
    });
    let key = null;
    for (let asked = 0; asked < ASKS && !key; asked++) {
      tellTabs({ unlock: "ask", id });
      tellServiceWorker({ unlock: "ask", id });
      /** @type {Promise<null>} */
      const silence = new Promise((resolve) => setTimeout(resolve, ASK_MILLISECONDS, null));
      key = await Promise.race([answer, silence]);
    }
    asking.abort();
    return key;
  }
}

/**
 * The service worker's half: hold the key until its time is up, for a page that asks.
 * @param {EventTarget} scope The service worker's `self`.
 */
export function keepKeyFor(scope) {
  /** @type {{id: string, key: CryptoKey, clock: Clock, until: number} | null} */
  let kept = null;
  let timer = 0;
  const ended = new Set();

  function drop() {
    kept = null;
    clearTimeout(timer);
  }

  /** @param {Message | null} message */
  function hear(message) {
    if (kept && kept.clock.now() >= kept.until) drop();
    if (message?.unlock === "ended") {
      ended.add(message.id);
      if (kept?.id === message.id) drop();
    } else if (message?.unlock === "key" && !ended.has(message.id)) {
      drop();
      const { id, key, milliseconds } = message;
      const clock = new Clock();
      kept = { id, key, clock, until: clock.now() + milliseconds };
      timer = setTimeout(drop, Math.min(milliseconds, LONGEST_SECONDS * 1000));
    } else if (message?.unlock === "ask" && kept?.id === message.id) {
      const { id, key, clock, until } = kept;
      tellTabs({ unlock: "key", id, key, milliseconds: until - clock.now() });
    }
  }

  scope.addEventListener("message", (event) => hear(/** @type {MessageEvent} */ (event).data));
  // A page that this worker does not control may be gone before it has found the worker.
  new BroadcastChannel(storageName()).onmessage = ({ data }) => {
    if (data.unlock === "ended") hear(data);
  };
}
