// Values in the words that pages show.

import { FIRST_DAY, isDay, LAST_DAY, localTime, runs } from "../lib/values/days.js";
import { kindOf } from "../lib/values/encoding.js";
import { strip } from "../lib/values/text.js";
import { binaryText } from "./binary_claims.js";

/** @type {Record<string, string>} */
export const STATUS_LABELS = {
  valid: "Valid",
  revoked: "Revoked",
  suspended: "Suspended",
  conditioned: "Valid with conditions",
  pending: "Still to come",
  not_granted: "Not shared",
  outside_validity: "Outside validity",
  unavailable: "Could not be checked",
  not_asked: "Shared, not asked about",
};
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** @param {string} day */
export function dayText(day) {
  const [year, month, date] = day.split("-").map(Number);
  return `${date} ${MONTHS[month - 1]} ${year}`;
}

/**
 * @param {string} first
 * @param {string} last
 */
export function periodText(first, last) {
  return first === last ? dayText(first) : `${dayText(first)} to ${dayText(last)}`;
}

/**
 * Other issuers' credentials may name no start, or no end.
 * @param {string} first
 * @param {string} last
 */
export function validityText(first, last) {
  const start = first === FIRST_DAY ? "" : dayText(first);
  if (last >= LAST_DAY) return start ? `From ${start}, with no end` : "With no end";
  return start ? periodText(first, last) : `Until ${dayText(last)}`;
}

/** @param {Iterable<string>} days */
export function daysText(days, most = 6) {
  const periods = runs(days).map(([first, last]) => periodText(first, last));
  const more = periods.length > most ? ` and ${periods.length - most} more` : "";
  return periods.slice(0, most).join(", ") + more;
}

/** @param {Date} moment */
export function momentText(moment, zone = "UTC") {
  const [day, time] = localTime(moment, zone).split("T");
  return `${dayText(day)}, ${time} ${zone}`;
}

/**
 * @param {number} number
 * @param {string} noun
 */
export function countText(number, noun) {
  return `${number.toLocaleString("en-US")} ${noun}${number === 1 ? "" : "s"}`;
}

/**
 * @param {any} value
 * @returns {string}
 */
export function claimText(value) {
  const description = binaryText(value);
  if (description) return description;
  switch (kindOf(value)) {
    case "dict":
      return Object.entries(value)
        .map(([name, item]) => `${humanise(name)}: ${inner(item)}`)
        .join("; ");
    case "list":
      return value.map(inner).join(", ");
    case "bool":
      return value ? "Yes" : "No";
    case "str":
      return isDay(value) && value >= "1000" ? dayText(value) : value;
    case "float":
      return decimalText(value);
    default:
      return String(value);
  }
}

/** @param {unknown} value */
function inner(value) {
  return ["dict", "list"].includes(kindOf(value)) ? `(${claimText(value)})` : claimText(value);
}

/**
 * As Python writes it, so that holder and verifier read the same.
 * @param {number} value
 */
function decimalText(value) {
  const isPlain = Math.abs(value) >= 1e-4 && Math.abs(value) < 1e16;
  return isPlain ? String(value) : value.toExponential().replace(/(e[+-])(\d)$/, "$10$2");
}

/** @param {Record<string, unknown>} claims */
export function holderName(claims) {
  return ["given_name", "family_name"]
    .filter((name) => Object.hasOwn(claims, name))
    .map((name) => claimText(claims[name]))
    .join(" ");
}

/** @param {string} text */
export function capital(text) {
  return text.replace(/^./su, (first) => first.toUpperCase());
}

/**
 * A label for a claim's name or a credential type's address: "birth_date" is "Birth date".
 * @param {string} name
 */
export function humanise(name) {
  // A URN's last part is often only a version, so it is shown whole.
  if (name.startsWith("urn:")) return name;
  const words = name.slice(name.lastIndexOf("/") + 1).replaceAll(".", ", ");
  return capital(strip(words.replaceAll("_", " ")) || name);
}

// Not one that is quoted, is part of an address or a range, or shows what to type.
const DAY_IN_PROSE = /(?<![^ (])(?<!\bas )[1-9]\d{3}-\d\d-\d\d(?=[,.:;)]*(?: |$))/g;

/** @param {string} message For a page. The library writes ISO dates. */
export function proseText(message) {
  return message.replace(DAY_IN_PROSE, (day) => claimText(day));
}
