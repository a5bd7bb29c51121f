// The operators, tests and filters of Jinja's own that the screens may use.

import {
  asDict,
  attribute,
  contains,
  isEqual,
  isTrue,
  joined,
  listed,
  Markup,
  toHtml,
  toText,
} from "./values.js";

/** @typedef {Record<string, (...values: any[]) => any>} Functions */

/** @type {Functions} */
export const OPERATORS = {
  Add: (left, right) => (Array.isArray(left) ? [...left, ...right] : left + right),
  Sub: (left, right) => left - right,
  FloorDiv: (left, right) => Math.floor(left / right),
  Mod: (left, right) => {
    if (typeof left !== "string") return left % right;
    const values = [right].flat();
    return left.replace(/%s/g, () => toText(values.shift()));
  },
};

/** @type {Functions} */
export const TESTS = {
  defined: (value) => value !== undefined,
  none: (value) => value === null,
  eq: isEqual,
  ne: (left, right) => !isEqual(left, right),
  gt: (left, right) => left > right,
  gteq: (left, right) => left >= right,
  lt: (left, right) => left < right,
  lteq: (left, right) => left <= right,
  in: (part, whole) => contains(whole, part),
  notin: (part, whole) => !contains(whole, part),
};

/**
 * @param {Functions} own The app's filters.
 * @returns {Functions}
 */
export function filtersWith(own) {
  /** @type {Functions} */
  const filters = {
    ...own,
    capitalize: (text) => text.slice(0, 1).toUpperCase() + text.slice(1).toLowerCase(),
    join: (items, between = "") => joined(listed(items), between),
    length: (items) => listed(items).length,
    list: listed,
    lower: (text) => text.toLowerCase(),
    map: (items, name) => listed(items).map((item) => filters[name](item)),
    min: (items) => listed(items).sort((a, b) => Number(a > b) - Number(a < b))[0],
    rejectattr: (items, name) => listed(items).filter((item) => !isTrue(attribute(item, name))),
    select: (items, name, other) =>
      listed(items).filter((item) => (name ? TESTS[name](item, other) : isTrue(item))),
    xmlattr: (attributes) => {
      const given = [...(asDict(attributes) ?? [])].filter(([, value]) => value != null);
      return new Markup(given.map(([name, v]) => ` ${toHtml(name)}="${toHtml(v)}"`).join(""));
    },
  };
  return filters;
}
