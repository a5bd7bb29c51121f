// Sets of days as people type and read them.

import { addDays, dayNumber, daysBetween, isDay, runs } from "./days.js";
import { DaykeyError } from "./errors.js";
import { clipped, strip } from "./text.js";

export const MAX_ITEMS = 1000;
const HINT = "Use a date such as 2027-01-05, 'today', or an offset such as +3 or -3.";

/**
 * @param {string} text
 * @param {string} today
 * @param {string} [field]
 */
export function parseDay(text, today, field = "days") {
  const word = strip(text).toLowerCase();
  let day = word;
  if (word === "today") day = today;
  else if (/^[+-]\d{1,5}$/.test(word)) day = addDays(today, Number(word));
  if (!isDay(day)) {
    throw new DaykeyError("bad_day", `'${clipped(word, 40)}' is not a day. ${HINT}`, field);
  }
  dayNumber(day, field);
  return day;
}

/**
 * Reads a comma list of ISO dates, `today`, offsets (`+3`) and inclusive ranges (`A..B`).
 * @param {string} text
 * @param {string} today
 */
export function parseDays(text, today) {
  const items = text.split(",").filter(strip);
  if (items.length > MAX_ITEMS) {
    const message = `The list of days has more than ${MAX_ITEMS} items. Use ranges such as A..B.`;
    throw new DaykeyError("too_many_days", message, "days");
  }
  const spans = items.map((item) => parseSpan(item, today));
  /** @type {string[]} */
  const days = [];
  for (const [first, last] of spans.sort(([a], [b]) => Date.parse(a) - Date.parse(b))) {
    // Skipping what is already listed keeps many overlapping ranges cheap.
    const listed = days.at(-1);
    const start = listed && listed >= first ? addDays(listed, 1) : first;
    for (const day of daysBetween(start, last)) days.push(day);
  }
  return days;
}

/**
 * @param {string} item
 * @param {string} today
 */
function parseSpan(item, today) {
  const [start, ...rest] = item.split("..");
  const first = parseDay(start, today);
  const last = rest.length ? parseDay(rest.join(".."), today) : first;
  if (last < first) {
    const message = `The range ${first}..${last} ends before it starts. Put the earlier day first.`;
    throw new DaykeyError("bad_day", message, "days");
  }
  return [first, last];
}

/**
 * At least one day, sorted, from a typed list or from days.
 * @param {string | Iterable<string>} days
 * @param {string} today
 */
export function resolveDays(days, today) {
  const chosen = typeof days === "string" ? parseDays(days, today) : [...new Set(days)].sort();
  if (!chosen.length) {
    throw new DaykeyError("no_days", "No day was chosen. Choose at least one.", "days");
  }
  for (const day of chosen) dayNumber(day);
  return chosen;
}

/**
 * The shortest list that `parseDays` reads back as these days.
 * @param {Iterable<string>} days
 */
export function formatDays(days) {
  return runs(days)
    .map(([first, last]) => (first === last ? first : `${first}..${last}`))
    .join(",");
}
