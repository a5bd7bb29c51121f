// An mdoc's data elements, and the JSON claims that they stand for.

import { Tagged } from "cborg";
import { ONE_DAY } from "../../values/days.js";
import { fromTimestamp, LAST_TIMESTAMP, quoted } from "../../values/encoding.js";
import { malformed } from "../../values/errors.js";
import { asText } from "../claim_values.js";

/** @typedef {Map<string, Map<string, unknown>>} Namespaces */

export const WHAT = "mdoc";
const MAX_VALUE_NESTING = 10;
const [EPOCH_TIME, EMBEDDED, EPOCH_DAYS] = [1, 24, 100]; // CBOR tags.
const [FIRST_DATE, LAST_DATE] = [-719_162, 2_932_896]; // In days. Python has the years 1 to 9999.

/** @param {Uint8Array} data */
export function embedded(data) {
  return new Tagged(EMBEDDED, data);
}

/**
 * These are hashed and signed as they came, and never encoded again.
 * @param {unknown} value
 * @param {string} name
 */
export function embeddedBytes(value, name) {
  if (value instanceof Tagged && value.tag === EMBEDDED && value.value instanceof Uint8Array) {
    return value.value;
  }
  throw malformed(WHAT, `${name} is not embedded CBOR (tag 24)`);
}

/**
 * @param {string} doctype
 * @param {string} namespace
 */
function isTopLevel(doctype, namespace) {
  return [doctype, doctype.replace(/\.[^.]*$/, "") || doctype].includes(namespace);
}

/**
 * @param {string} doctype
 * @param {string} namespace
 * @param {string} element
 */
export function placeOf(doctype, namespace, element) {
  return isTopLevel(doctype, namespace) ? [element] : [namespace, element];
}

/**
 * @param {string} doctype
 * @param {Namespaces} namespaces
 * @returns {Record<string, any>}
 */
export function toClaims(doctype, namespaces) {
  const [top, groups] = [true, false].map((isTop) =>
    [...namespaces].filter(([name]) => isTopLevel(doctype, name) === isTop),
  );
  const claims = new Map();
  for (const [name, value] of [
    ...top.flatMap(([, elements]) => [...elements]),
    ...groups.map(([namespace, elements]) => [namespace, Object.fromEntries(elements)]),
  ]) {
    if (claims.has(name)) throw malformed(WHAT, `${quoted(name)} would be the name of two claims`);
    claims.set(name, value);
  }
  return Object.fromEntries(claims);
}

/**
 * As RFC 8949 section 6.1 advises, but that dates are always text and pictures are URLs.
 * @param {unknown} value
 * @returns {any}
 */
export function toJsonValue(value, levelsLeft = MAX_VALUE_NESTING) {
  if (value instanceof Uint8Array) return asText(value);
  if (typeof value === "number") return Number.isFinite(value) ? value : null;
  if (value instanceof Tagged) return countedDate(value) ?? toJsonValue(value.value, levelsLeft);
  if (!(value instanceof Map || Array.isArray(value))) return value;
  if (!levelsLeft) {
    throw malformed(WHAT, `a value is nested more than ${MAX_VALUE_NESTING} levels deep`);
  }
  if (Array.isArray(value)) return value.map((item) => toJsonValue(item, levelsLeft - 1));
  return Object.fromEntries(
    [...value].map(([name, item]) => [String(name), toJsonValue(item, levelsLeft - 1)]),
  );
}

/** @param {Tagged} tagged */
function countedDate({ tag, value: count }) {
  if (typeof count !== "number") return null;
  if (tag === EPOCH_TIME && count >= 0 && count <= LAST_TIMESTAMP) {
    return asText(fromTimestamp(count));
  }
  const isDate = Number.isInteger(count) && count >= FIRST_DATE && count <= LAST_DATE;
  return tag === EPOCH_DAYS && isDate ? asText(new Date(count * ONE_DAY)).slice(0, 10) : null;
}
