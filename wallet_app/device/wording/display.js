// Values in the words that pages show.

import { FIRST_DAY, isDay, LAST_DAY, localTime, runs } from "../lib/values/days.js";
import { kindOf } from "../lib/values/encoding.js";
import { strip } from "../lib/values/text.js";
import { binaryText } from "./binary_claims.js";
import { codeText } from "./codes.js";
import { holdersClaims } from "./structure.js";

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
const UTC_MOMENT = /^([1-9].{9})T(\d\d:\d\d:\d\d)Z$/;
const LABELS = new Map([
  ["org.iso.18013.5.1.mDL", "Mobile driving licence"],
  ["urn:eudi:pid:1", "Person identification data"],
  ["eu.europa.ec.eudi.pid.1", "Person identification data"],
  ["birthdate", "Birth date"],
  ["family_name_birth", "Family name at birth"],
  ["given_name_birth", "Given name at birth"],
  ["signature_usual_mark", "Signature or usual mark"],
  ["un_distinguishing_sign", "UN distinguishing sign"],
  ["vehicle_category_code", "Vehicle category"],
]);
// A URN's last part is often only a version, and so is that of an mdoc's type or namespace.
const SHOWN_WHOLE = /^(urn:|(com|gov|net|org|[a-z]{2})\.[a-z0-9-]+\.[^/]*$)/;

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
 * @param {string} [name] It explains a code.
 * @returns {string}
 */
export function claimText(value, name = "") {
  const description = binaryText(value) ?? codeText(name, value);
  if (description) return description;
  switch (kindOf(value)) {
    case "dict":
      return Object.entries(value)
        .map(([key, item]) => `${humanise(key)}: ${inner(item, key)}`)
        .join("; ");
    case "list":
      return value.map((/** @type {unknown} */ item) => inner(item, name)).join(", ");
    case "bool":
      return value ? "Yes" : "No";
    case "str": {
      const at = UTC_MOMENT.exec(value);
      if (at && isDay(at[1])) return `${dayText(at[1])}, ${at[2]} UTC`;
      return isDay(value) && value >= "1000" ? dayText(value) : value;
    }
    case "float":
      return decimalText(value);
    default:
      return String(value);
  }
}

/**
 * @param {unknown} value
 * @param {string} name
 */
function inner(value, name) {
  const text = claimText(value, name);
  return ["dict", "list"].includes(kindOf(value)) ? `(${text})` : text;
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
  const own = holdersClaims(claims);
  return ["given_name", "family_name"]
    .flatMap((name) => own.get(name))
    .filter((name) => kindOf(name) !== "null")
    .map((name) => claimText(name))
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
  if (LABELS.has(name) || SHOWN_WHOLE.test(name)) return LABELS.get(name) ?? name;
  const words = name.slice(name.lastIndexOf("/") + 1).replaceAll(".", ", ");
  return capital(strip(words.replaceAll("_", " ")) || name);
}

// Not one that is quoted, is part of an address or a range, or shows what to type.
const DAY_IN_PROSE = /(?<![^ (])(?<!\bas )[1-9]\d{3}-\d\d-\d\d(?=[,.:;)]*(?: |$))/g;

/** @param {string} message For a page. The library writes ISO dates. */
export function proseText(message) {
  return message.replace(DAY_IN_PROSE, (day) => claimText(day));
}
