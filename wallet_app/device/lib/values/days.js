// The day tree: calendar days as leaves, and blocks as the nodes above them.
// A day is its ISO text, so days compare and sort as text.

import { DaykeyError } from "./errors.js";
import { clipped } from "./text.js";

export const DEPTH = 16;
export const ONE_DAY = 86_400_000; // Milliseconds, like the other spans of time.
export const CLOCK_SKEW = 60_000; // How far two honest clocks may differ.
export const FIRST_DAY = "2020-01-01";
export const LAST_DAY = addDays(FIRST_DAY, 2 ** DEPTH - 1);
const LARGEST_CLOCK_CHANGE = 4 * 3_600_000;
const OFFSET_STEP = 15 * 60_000;

/** @param {number} time */
function dayInUtc(time) {
  return new Date(time).toISOString().slice(0, 10);
}

/**
 * Whether it is the ISO text of a day that the calendar has.
 * @param {string} text
 */
export function isDay(text) {
  const time = /^(?!0000)\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(text) : Number.NaN;
  return !Number.isNaN(time) && dayInUtc(time) === text;
}

/**
 * @param {string} day
 * @param {number} count
 */
export function addDays(day, count) {
  return dayInUtc(Date.parse(day) + count * ONE_DAY);
}

/**
 * @param {string} day
 * @param {string | null} [field]
 */
export function dayNumber(day, field = null) {
  if (!isDay(day)) throw new TypeError("A day is ISO text, such as 2027-01-05.");
  if (day < FIRST_DAY || day > LAST_DAY) {
    const message = `${day} is out of range. Days run from ${FIRST_DAY} to ${LAST_DAY}.`;
    throw new DaykeyError("day_out_of_range", message, field);
  }
  return (Date.parse(day) - Date.parse(FIRST_DAY)) / ONE_DAY;
}

/** @param {number} number */
export function dayFromNumber(number) {
  return addDays(FIRST_DAY, number);
}

/**
 * Every day from `first` to `last`, both included.
 * @param {string} first
 * @param {string} last
 */
export function daysBetween(first, last) {
  const length = (Date.parse(last) - Date.parse(first)) / ONE_DAY + 1;
  return Array.from({ length }, (_, offset) => addDays(first, offset));
}

/**
 * The first and last day of each unbroken run, in order.
 * @param {Iterable<string>} days
 */
export function runs(days) {
  /** @type {[string, string][]} */
  const found = [];
  for (const day of [...new Set(days)].sort()) {
    const run = found.at(-1);
    if (run && Date.parse(day) - Date.parse(run[1]) === ONE_DAY) run[1] = day;
    else found.push([day, day]);
  }
  return found;
}

/** @type {Map<string, Intl.DateTimeFormat>} */
const clocks = new Map();

/** @param {string} timeZone */
function clockIn(timeZone) {
  try {
    const clock =
      clocks.get(timeZone) ??
      new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
    clocks.set(timeZone, clock);
    return clock;
  } catch {
    throw new DaykeyError(
      "unknown_time_zone",
      `This browser does not know the time zone '${clipped(timeZone, 60)}'. Update the browser.`,
    );
  }
}

/**
 * @param {Date} moment
 * @param {string} zone
 */
function offsetAt(moment, zone) {
  if (zone === "UTC") return 0;
  const found = /GMT([+−-])(\d+):(\d+)(?::(\d+))?/.exec(clockIn(zone).format(moment));
  if (!found) return 0; // A bare "GMT".
  const [hours, minutes, seconds] = found.slice(2).map((digits) => Number(digits ?? 0));
  return (found[1] === "+" ? 1000 : -1000) * (hours * 3600 + minutes * 60 + seconds);
}

/**
 * What the zone's clocks show, as "2027-01-05T09:30:00".
 * @param {Date} moment
 * @param {string} zone
 */
export function localTime(moment, zone) {
  return new Date(moment.getTime() + offsetAt(moment, zone)).toISOString().slice(0, 19);
}

/**
 * @param {Date} moment
 * @param {string} zone
 */
export function dayAt(moment, zone) {
  return localTime(moment, zone).slice(0, 10);
}

/**
 * The first and last day between two midnights, whichever rules of the zone gave them.
 * @param {Date} begins
 * @param {Date} expires
 * @param {string} zone
 * @returns {[string, string]}
 */
export function daysMeant(begins, expires, zone) {
  const offset = offsetAt(begins, zone);
  const [first, after] = [begins, expires].map((moment) => dayBegun(moment.getTime() + offset));
  const last = after ? addDays(after, -1) : dayAt(new Date(expires.getTime() - 1000), zone);
  return [first ?? dayAt(begins, zone), last];
}

/**
 * The day whose midnight this could be, on a clock that was set differently.
 * @param {number} local
 */
function dayBegun(local) {
  const day = dayInUtc(local + LARGEST_CLOCK_CHANGE);
  const gap = Math.abs(local - Date.parse(day));
  return gap <= LARGEST_CLOCK_CHANGE && gap % OFFSET_STEP === 0 ? day : null;
}

/** The 2 ** height days from day number `start`, which is a multiple of that count. */
export class Block {
  /**
   * @param {number} start
   * @param {number} height
   */
  constructor(start, height) {
    const isInTree = height >= 0 && height <= DEPTH && start >= 0 && start < 2 ** DEPTH;
    if (!isInTree || start % 2 ** height) throw new RangeError("not a node of the day tree");
    this.start = start;
    this.height = height;
  }

  /** @param {string} day */
  static ofDay(day) {
    return new Block(dayNumber(day), 0);
  }

  /** The number of the first day after the block. */
  get end() {
    return this.start + 2 ** this.height;
  }

  get first_day() {
    return dayFromNumber(this.start);
  }

  get last_day() {
    return dayFromNumber(this.end - 1);
  }

  /** @param {Block} other */
  contains(other) {
    return this.start <= other.start && other.end <= this.end;
  }

  halves() {
    const height = this.height - 1;
    return [new Block(this.start, height), new Block(this.start + 2 ** height, height)];
  }

  /**
   * The bits that lead from this block down to one inside it.
   * @param {Block} below
   */
  pathTo(below) {
    if (!this.contains(below)) throw new RangeError("the block is not below this one");
    const length = this.height - below.height;
    return Array.from({ length }, (_, step) => (below.start >> (this.height - 1 - step)) & 1);
  }

  /** Its first day and height, as grants and hashes have them. */
  toBytes() {
    return Uint8Array.of(this.start >> 8, this.start & 255, this.height);
  }
}

export const ROOT = new Block(0, DEPTH);

/**
 * The fewest blocks that hold exactly these days, in order.
 * @param {Iterable<string>} days
 */
export function cover(days) {
  const blocks = [];
  for (const [first, last] of runs(days)) {
    for (let start = dayNumber(first), end = dayNumber(last) + 1; start < end; ) {
      const alignment = start ? 31 - Math.clz32(start & -start) : DEPTH;
      const block = new Block(start, Math.min(alignment, 31 - Math.clz32(end - start)));
      blocks.push(block);
      start = block.end;
    }
  }
  return blocks;
}
