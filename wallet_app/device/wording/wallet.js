// A wallet's things, in a few words.

import { clipped } from "../lib/values/text.js";
import { claimText, countText, daysText, humanise } from "./display.js";
import { claimShape } from "./structure.js";

/** @import { Card, Share } from "../storage/items.js" */

const PERSONAL = ["given_name", "family_name", "birth_date", "birthdate"];
const UNITS = Object.entries({ day: 86400, hour: 3600, minute: 60 });

/**
 * One of four, and the same for every card of a kind.
 * @param {string} name
 */
export function colour(name) {
  const start = new TextEncoder().encode(name).slice(0, 3);
  return start.reduce((sum, byte) => sum + byte, 0) % 4;
}

/** @param {number} seconds */
export function spanText(seconds) {
  const [unit, size] = UNITS.find(([, size]) => seconds >= size) ?? ["second", 1];
  return countText(Math.floor(seconds / size), unit);
}

/**
 * @param {Date} moment
 * @param {Date} now
 */
export function ageText(moment, now) {
  const seconds = (+now - +moment) / 1000;
  return seconds < 60 ? "just now" : `${spanText(seconds)} ago`;
}

/**
 * One claim that tells two cards of a kind apart.
 * @param {Card} card
 */
export function summary({ latest: { claims } }) {
  const name = Object.keys(claims).find(
    (name) => !PERSONAL.includes(name) && claimShape(claims[name]) === "text",
  );
  if (name === undefined) return "";
  return clipped(`${humanise(name)}: ${claimText(claims[name], name)}`, 60);
}

/**
 * @param {number} number
 * @param {string} sort
 */
export function copiesText(number, sort) {
  return `${number || "no"} ${sort} ${number === 1 ? "copy" : "copies"}`;
}

/** @param {Share} share */
export function readableDays(share) {
  return share.is_watchable ? "Every day from then on" : daysText(share.days, 300) || "No day";
}

/** @param {boolean} reasons */
export function extent(reasons) {
  return reasons ? "Status with reasons" : "Status only";
}
