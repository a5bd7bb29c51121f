// Days as whole numbers since 1970, so that no time zone can shift one.

const DAY = 86_400_000;

/** @typedef {[first: number, last: number]} Span */

/** @param {number} day */
export const toDate = (day) => new Date(day * DAY);
/** @param {number} day */
export const toIso = (day) => toDate(day).toISOString().slice(0, 10);
/** @param {number} day */
export const weekday = (day) => (toDate(day).getUTCDay() + 6) % 7; // Monday is 0.

/** @param {string} text */
export function fromIso(text) {
  const day = /^\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(text) / DAY : NaN;
  return Number.isInteger(day) && toIso(day) === text ? day : NaN;
}

/** @param {number} day */
export function monthStart(day, monthsOn = 0) {
  const date = toDate(day);
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + monthsOn) / DAY;
}

/**
 * @param {number} day
 * @param {number} months
 */
export function addMonths(day, months) {
  return Math.min(monthStart(day, months) + day - monthStart(day), monthStart(day, months + 1) - 1);
}

/** @param {Iterable<number>} days */
export function runs(days) {
  /** @type {Span[]} */
  const found = [];
  for (const day of [...days].sort((a, b) => a - b)) {
    const latest = found.at(-1);
    if (latest?.[1] === day - 1) latest[1] = day;
    else found.push([day, day]);
  }
  return found;
}

/**
 * @param {Iterable<number>} days
 * @param {(day: number) => string} write
 * @param {string} between
 */
export function formatRuns(days, write, between) {
  return runs(days).map(([a, b]) => (a === b ? write(a) : write(a) + between + write(b)));
}

/**
 * The same lists as the server reads. What is not a day is NaN, and selects nothing.
 * @param {string} text
 * @param {number} today
 * @returns {Span[]}
 */
export function parseSpans(text, today) {
  /** @param {string} word */
  const parse = (word) => {
    if (word.toLowerCase() === "today") return today;
    return /^[+-]\d+$/.test(word) ? today + Number(word) : fromIso(word);
  };
  return text.split(",").map((item) => {
    const ends = item.split("..").map((word) => parse(word.trim()));
    return [ends[0], ends[ends.length - 1]];
  });
}
