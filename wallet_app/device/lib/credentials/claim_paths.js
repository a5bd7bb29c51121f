// Claims path pointers, as OpenID4VP 1.0 section 7 defines them.

import { kindOf } from "../values/encoding.js";

/** @typedef {(string | number | null)[]} Pointer Null stands for every element of an array. */
/** @typedef {(string | number)[]} Place */

/**
 * The places pointed to, each with its value. Empty where the specification has an error.
 * @param {unknown} root
 * @param {Pointer} pointer
 */
export function select(root, pointer) {
  /** @type {[Place, any][]} */
  let found = [[[], root]];
  for (const step of pointer) {
    const kind = typeof step === "string" ? "dict" : "list";
    if (found.some(([, value]) => kindOf(value) !== kind)) return [];
    found = found.flatMap(([place, value]) =>
      (step === null ? [...value.keys()] : [step])
        .filter((key) => Object.hasOwn(value, key))
        .map((key) => /** @type {[Place, any]} */ ([[...place, key], value[key]])),
    );
  }
  return found;
}

/** @param {Pointer} pointer */
export function pointerText(pointer) {
  return pointer.filter((step) => step !== null).join(".");
}

/**
 * A place as a key of a Set or a Map. The name "0" is not the index 0.
 * @param {Place} place
 */
export function placeKey(place) {
  return JSON.stringify(place);
}
