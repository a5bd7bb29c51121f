// The slow arithmetic, away from the page.

import { DaykeyError } from "./lib/errors.js";
import { HeldCredential, warmUp } from "./lib/holder.js";
import { stretch } from "./storage/sealing.js";

/** @type {Map<string, HeldCredential>} Their keys are slow to decode. */
const opened = new Map();

/** @param {Uint8Array} data */
function heldFrom(data) {
  const held = new HeldCredential(data);
  if (!opened.has(held.id)) opened.set(held.id, held);
  return opened.get(held.id) ?? held;
}

/** @type {Record<string, (onProgress: (done: number) => void, ...given: any[]) => unknown>} */
const JOBS = {
  stretch: (onProgress, passphrase, stretching) => stretch(passphrase, stretching, onProgress),
  present: (onProgress, data, options) => heldFrom(data).present({ ...options, onProgress }),
  warmUp: (_, data) => warmUp(heldFrom(data)),
};

self.onmessage = async ({ data: { job, given }, ports: [port] }) => {
  let told = 0;
  /** @param {number} done */
  const onProgress = (done) => {
    if (done - told < 0.01) return;
    told = done;
    port.postMessage({ done });
  };
  try {
    port.postMessage({ result: await JOBS[job](onProgress, ...given) });
  } catch (error) {
    if (!(error instanceof DaykeyError)) return port.postMessage({ failure: String(error) });
    port.postMessage({ refusal: [error.code, error.message, error.field] });
  }
};
