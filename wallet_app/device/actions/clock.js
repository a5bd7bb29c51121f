// The time for codes. A phone's clock may be wrong, and a verifier allows it only a minute.

import { CLOCK_SKEW } from "../lib/values/days.js";
import { DaykeyError } from "../lib/values/errors.js";
import { Device } from "../storage/items.js";
import { momentText } from "../wording/display.js";
import { spanText } from "../wording/wallet.js";

/** @import { Vault } from "../storage/vault.js" */

/** @param {Date} moment */
const local = (moment) => momentText(moment, Intl.DateTimeFormat().resolvedOptions().timeZone);

export class Clock {
  #offset;
  #lastHeard;

  /** @param {Device | null} device It knows how the host's clock stood at their last contact. */
  constructor(device) {
    const offset = (device?.clock_offset ?? 0) * 1000;
    // A small difference is mostly the network's delay.
    this.#offset = Math.abs(offset) > CLOCK_SKEW / 2 ? offset : 0;
    this.#lastHeard = new Date((device?.host_time ?? 0) * 1000);
  }

  now() {
    return new Date(Date.now() + this.#offset);
  }

  /** A clock that is known to be wrong would grant another day than the holder means. */
  nowForCode() {
    if (this.#isBehind) {
      const message =
        "No code was made, since this device's clock is wrong. Set it, and try again.";
      throw new DaykeyError("wrong_clock", message);
    }
    return this.now();
  }

  get #isBehind() {
    return +this.now() < +this.#lastHeard - CLOCK_SKEW;
  }

  /** What to tell the holder, if anything. */
  get doubt() {
    if (this.#isBehind) {
      return (
        `This device's clock is wrong: it says ${local(new Date())}, but it was already ` +
        `${local(this.#lastHeard)} when the wallet last asked its host. Set the clock.`
      );
    }
    if (!this.#offset) return null;
    const gap = `${spanText(Math.abs(this.#offset) / 1000)} ${this.#offset > 0 ? "behind" : "ahead of"}`;
    return (
      `This device's clock was ${gap} the host's when they last compared. ` +
      `The wallet allows for that, and takes the time to be ${local(this.now())}.`
    );
  }
}

/**
 * For a holder who has set the clock since, or knows the host's to be the wrong one.
 * @param {Vault} vault
 */
export async function trustOwnClock(vault) {
  await vault.update(Device, Device.ID, (device) =>
    device ? new Device({ ...device, clock_offset: 0, host_time: 0 }) : null,
  );
}
