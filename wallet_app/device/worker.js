// The slow arithmetic, away from the page.

import { equalBytes } from "@noble/curves/utils.js";
import { HeldCredential, warmUp } from "./lib/holder.js";
import { DaykeyError } from "./lib/values/errors.js";
import { stretch } from "./storage/sealing.js";

/** @type {HeldCredential | undefined} The last one used, since its keys are slow to decode. */
let last;

/** @param {Uint8Array} data */
function heldFrom(data) {
  if (!last || !equalBytes(last.toBytes(), data)) last = new HeldCredential(data);
  return last;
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
