// The `status` member, which is the same in an SD-JWT's payload and in an mdoc's MSO.

import { HASH_BYTES } from "../status/commitments.js";
import { ID_BYTES } from "../status/day_values.js";
import { dayFromNumber, dayNumber, daysMeant, FIRST_DAY, LAST_DAY } from "../values/days.js";
import { Fields } from "../values/encoding.js";
import { malformed } from "../values/errors.js";

export const STATUS_MEMBER = "day_tables";
const LIST_MEMBER = "status_list";
export const OTHER_STATUS_MEMBERS = ["credentialStatus", LIST_MEMBER, "identifier_list"];
const STATUS_VERSION = 1;
const WHAT = "credential";

/**
 * @param {Fields} clear
 * @param {Record<string, any>} payload
 */
export function statusSource(clear, payload) {
  if (!Object.hasOwn(clear.raw, "status")) {
    // One in another format's place is not the lack of one.
    return OTHER_STATUS_MEMBERS.some((name) => Object.hasOwn(payload, name)) ? "unknown" : "none";
  }
  const status = new Fields(clear.member("status") ?? {}, WHAT);
  return [STATUS_MEMBER, LIST_MEMBER].find((name) => status.has(name)) ?? "unknown";
}

/**
 * @param {Fields} status
 * @param {Date | null} begins
 * @param {Date | null} expires
 */
export function readEntry(status, begins, expires) {
  const tables = status.nested(STATUS_MEMBER);
  tables.requireVersion(STATUS_VERSION);
  const zone = tables.get("tz", "str");
  /** @param {string} name */
  const stated = (name) => dayFromNumber(tables.integer(name, 0, dayNumber(LAST_DAY)));
  const isStated = tables.has("first") || tables.has("last") || !begins || !expires;
  const [first, last] = isStated ? ["first", "last"].map(stated) : daysMeant(begins, expires, zone);
  if (first < FIRST_DAY || last < first || last > LAST_DAY) {
    throw malformed(WHAT, "its validity is empty or out of range");
  }
  return {
    credential_id: tables.base64("id", ID_BYTES),
    tables_url: tables.get("uri", "str"),
    authority_fingerprint: tables.get("authority", "str"),
    first_sequence: tables.integer("seq", 1, Number.MAX_SAFE_INTEGER),
    commitment: tables.has("commitment") ? tables.base64("commitment", HASH_BYTES) : null,
    zone,
    first,
    last,
  };
}
