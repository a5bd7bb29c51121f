// What Back and Reload need of each step. Browsers write history to disk, so it is sealed.

import { Keys } from "../storage/keys.js";

/**
 * @import { Vault } from "../storage/vault.js"
 * @typedef {object} Step
 * @property {number} at
 * @property {string} [html] The page, if its address cannot make it again.
 * @property {[string, string | boolean][]} [typed]
 * @property {string} [ledTo] Where its confirmation went.
 */

const KEPT_MILLISECONDS = 15 * 60_000; // As the hosted wallet keeps a page.

/**
 * @param {Vault | null} vault
 * @param {Step} step
 */
export async function sealStep(vault, step) {
  if (!vault) return null;
  const keys = await Keys.of(vault.key);
  return keys.sealRow("step", "", new TextEncoder().encode(JSON.stringify(step)));
}

/**
 * @param {Vault | null} vault
 * @param {[string, Uint8Array] | null} state
 * @returns {Promise<Step>}
 */
export async function openStep(vault, state) {
  const body = vault && state && (await (await Keys.of(vault.key)).unsealRow(...state));
  const step = body && JSON.parse(new TextDecoder().decode(body));
  return step && Math.abs(Date.now() - step.at) < KEPT_MILLISECONDS ? step : { at: 0 };
}

/** No passphrase is ever kept. */
function fields() {
  const kept =
    'input:not([type="password"], [type="file"], [type="hidden"]), textarea:not([readonly])';
  return /** @type {HTMLInputElement[]} */ ([...document.querySelectorAll(kept)]);
}

/** @param {HTMLInputElement} field */
const isChoice = (field) => field.type === "radio" || field.type === "checkbox";

/** @param {HTMLInputElement} field */
const nameOf = (field) => (isChoice(field) ? `${field.name}=${field.value}` : field.name);

/** @returns {Step["typed"]} */
export function readTyped() {
  return fields().map((field) => [nameOf(field), isChoice(field) ? field.checked : field.value]);
}

/** @param {Step["typed"]} typed */
export function restoreTyped(typed) {
  const byName = new Map(typed);
  for (const field of fields()) {
    const value = byName.get(nameOf(field));
    if (typeof value === "boolean") {
      field.checked = value;
      if (value && !field.defaultChecked) unfold(field);
    } else if (value !== undefined && value !== field.value) {
      field.value = value;
      unfold(field);
    }
  }
}

/**
 * What will be used must be seen.
 * @param {Element} element
 */
function unfold(element) {
  const around = element.parentElement?.closest("details");
  if (!around) return;
  around.open = true;
  unfold(around);
}
