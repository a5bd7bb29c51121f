// The page's side of the worker.

import { DaykeyError } from "../lib/values/errors.js";

/**
 * @import { Present } from "../actions/sharing.js"
 * @import { HeldCredential } from "../lib/holder.js"
 * @import { Stretch } from "../storage/sealing.js"
 */

export class Background {
  #worker = new Worker(new URL("worker.js", import.meta.url));
  #onProgress;
  /** @type {Promise<never>} */
  #broken = new Promise((_, reject) => {
    const message = "Part of the wallet did not load. Nothing was changed. Reload the page.";
    this.#worker.onerror = () => reject(new DaykeyError("not_loaded", message));
  });

  /** @param {(what: string, done: number) => void} onProgress */
  constructor(onProgress) {
    this.#onProgress = onProgress;
    this.#broken.catch(() => {}); // Each job is told instead.
  }

  /** @type {Stretch} */
  stretch = (passphrase, stretching) =>
    this.#run("stretch", [passphrase, stretching], "Working with your passphrase");

  /** @type {Present} */
  present = (held, options) => this.#run("present", [held.toBytes(), options], "Making your code");

  /**
   * While the holder reads and chooses. Any fault shows when the code is made.
   * @param {HeldCredential} held
   */
  warmUp(held) {
    this.#run("warmUp", [held.toBytes()], null).catch(() => {});
  }

  /**
   * @param {string} job
   * @param {unknown[]} given
   * @param {string | null} what
   * @returns {Promise<any>}
   */
  #run(job, given, what) {
    const { port1, port2 } = new MessageChannel();
    const answered = new Promise((resolve, reject) => {
      port1.onmessage = ({ data }) => {
        if ("done" in data) return what && this.#onProgress(what, data.done);
        port1.close();
        if (data.refusal)
          reject(new DaykeyError(data.refusal[0], data.refusal[1], data.refusal[2]));
        else if (data.failure) reject(new Error(data.failure));
        else resolve(data.result);
      };
    });
    if (what) this.#onProgress(what, 0);
    this.#worker.postMessage({ job, given }, [port2]);
    return Promise.race([answered, this.#broken]);
  }
}
