// The claims of a credential, and their members, as things that a holder can tick.

import { placeKey, pointerText } from "../lib/credentials/claim_paths.js";
import { claimsRevealedBy, placesOf } from "../lib/holder.js";
import { isSame, kindOf } from "../lib/values/encoding.js";
import { binaryText } from "../wording/binary_claims.js";
import { humanise } from "../wording/display.js";

/**
 * @import { Place } from "../lib/credentials/claim_paths.js"
 * @import { HeldCredential } from "../lib/holder.js"
 * @typedef {object} Tick
 * @property {string} name As the form sends it.
 * @property {string} key Its own name, or its list's.
 * @property {string} label
 * @property {unknown} value
 * @property {Tick[]} members Empty unless some can be shown without the others.
 */

// Past these, a claim is ticked whole. Each group costs a trial of its disclosure.
const MOST_GROUPS = 30;
const MOST_MEMBERS = 50;
const DEEPEST = 3;

/**
 * @param {Place} place
 * @param {any} value
 * @returns {[Place, unknown][]}
 */
function membersAt(place, value) {
  if (!["dict", "list"].includes(kindOf(value)) || binaryText(value)) return [];
  const members = Array.isArray(value) ? [...value.entries()] : Object.entries(value);
  return members.map(([key, item]) => [[...place, key], item]);
}

/**
 * A dot reaches into a claim, unless it is part of a name nearer to the top.
 * @param {Record<string, unknown>} claims
 */
function placesByName(claims) {
  /** @type {Map<string, Place>} */
  const found = new Map();
  for (let level = membersAt([], claims); level.length; ) {
    for (const [place] of level) {
      if (!found.has(pointerText(place))) found.set(pointerText(place), place);
    }
    level = level.flatMap((member) => membersAt(...member));
  }
  return found;
}

/**
 * Names such as `address.locality` or `nationalities.0`. An unknown one throws.
 * @param {HeldCredential} held
 * @param {string[]} names
 */
export function placesNamed(held, names) {
  const known = placesByName(held.claims);
  return names.flatMap((name) => placesOf(held, known.get(name) ?? name.split(".")));
}

/** @param {HeldCredential} held */
export function ticksOf(held) {
  const known = placesByName(held.claims);
  let groups = 0;

  /**
   * @param {Place} place
   * @param {Place[]} below
   */
  function isDivisible(place, below) {
    const isTooMuch = below.length > MOST_MEMBERS || place.length === DEEPEST;
    if (below.length < 2 || isTooMuch || groups === MOST_GROUPS) return false;
    groups++;
    const hasOwnName = (/** @type {Place} */ member) =>
      placeKey(known.get(pointerText(member)) ?? []) === placeKey(member);
    if (!below.every(hasOwnName)) return false;
    const whole = claimsRevealedBy(held, [place]);
    return [below[0], below[below.length - 1]].some(
      (one) => !isSame(claimsRevealedBy(held, [one]), whole),
    );
  }

  /**
   * @param {[Place, unknown]} member
   * @returns {Tick}
   */
  function tick([place, value]) {
    const [members, last] = [membersAt(place, value), place.at(-1)];
    const below = members.map(([inner]) => inner);
    const key = String(place.filter((step) => typeof step === "string").at(-1));
    return {
      name: pointerText(place),
      key,
      label: typeof last === "number" ? `Item ${last + 1}` : humanise(key),
      value,
      members: isDivisible(place, below) ? members.map(tick) : [],
    };
  }

  return membersAt([], held.claims).map(tick);
}

/**
 * For the history, which keeps names and no values.
 * @param {Record<string, any>} claims
 * @param {Record<string, any>} shown
 */
export function partsShown(claims, shown) {
  const inPart = Object.entries(shown).filter(([name, value]) => !isSame(value, claims[name]));
  return Object.fromEntries(
    inPart.map(([name, value]) => {
      const members = kindOf(value) === "dict" ? Object.keys(value) : [];
      return [name, members.length < Object.keys(claims[name]).length ? members : []];
    }),
  );
}
