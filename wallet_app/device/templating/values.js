// Values as Jinja treats them: what is true, what is printed, and what is escaped.

/** HTML that a template wrote. Everything else is text, and is escaped. */
export class Markup {
  /** @param {string} html */
  constructor(html) {
    this.html = html;
  }
}

/** @type {Record<string, string>} */
const ESCAPES = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&#34;", "'": "&#39;" };

/** @param {unknown} value */
export function toText(value) {
  if (value instanceof Markup) return value.html;
  if (value === null) return "None";
  return value === undefined ? "" : String(value);
}

/** @param {unknown} value */
export function toHtml(value) {
  if (value instanceof Markup) return value.html;
  return toText(value).replace(/[&<>"']/g, (character) => ESCAPES[character]);
}

/**
 * @param {unknown[]} parts
 * @param {string} between
 */
export function joined(parts, between) {
  if (!parts.some((part) => part instanceof Markup)) return parts.map(toText).join(between);
  return new Markup(parts.map(toHtml).join(toHtml(between)));
}

/**
 * A Map or a plain object stands for a dict.
 * @param {any} value
 * @returns {Map<any, any> | null}
 */
export function asDict(value) {
  if (value instanceof Map) return value;
  if (typeof value !== "object" || value === null) return null;
  const isPlain = [null, Object.prototype].includes(Object.getPrototypeOf(value));
  return isPlain ? new Map(Object.entries(value)) : null;
}

/**
 * @param {any} value
 * @returns {any[]}
 */
export function listed(value) {
  return [...(asDict(value)?.keys() ?? value ?? [])];
}

/** @param {any} value */
export function isTrue(value) {
  if (value instanceof Markup) return value.html !== "";
  const isCollection = asDict(value) || value?.[Symbol.iterator];
  return isCollection ? listed(value).length > 0 : Boolean(value);
}

/**
 * @param {any} left
 * @param {any} right
 * @returns {boolean}
 */
export function isEqual(left, right) {
  if (!Array.isArray(left) || !Array.isArray(right)) return left === right;
  return left.length === right.length && left.every((item, at) => isEqual(item, right[at]));
}

/**
 * @param {any} whole
 * @param {any} part
 */
export function contains(whole, part) {
  return typeof whole === "string" ? whole.includes(part) : listed(whole).includes(part);
}

/**
 * @param {any} value
 * @param {string} name
 */
export function attribute(value, name) {
  if (value === undefined) throw new TypeError(`A template reads '${name}' of nothing.`);
  const dict = asDict(value);
  if (!dict) return typeof value?.[name] === "function" ? value[name].bind(value) : value?.[name];
  if (name === "items") return () => [...dict];
  if (name === "values") return () => [...dict.values()];
  if (name !== "get") return dict.get(name);
  return (/** @type {any} */ key, otherwise = null) => (dict.has(key) ? dict.get(key) : otherwise);
}
