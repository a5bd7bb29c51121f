// The SD-JWT VC, and what its `status` claim points to. Only a wallet's own credentials are read
// here. Their signatures and terms were checked when they arrived.

import { sha256 } from "@noble/hashes/sha2.js";
import { CommitmentTree, HASH_BYTES } from "../status/commitments.js";
import { ID_BYTES } from "../status/day_values.js";
import { identifierOf } from "../trust/chain_names.js";
import {
  CLOCK_SKEW,
  dayAt,
  dayFromNumber,
  dayNumber,
  daysMeant,
  FIRST_DAY,
  LAST_DAY,
} from "../values/days.js";
import { Fields, toHex, YEAR_10000 } from "../values/encoding.js";
import { DaykeyError, malformed } from "../values/errors.js";
import { reveal, splitJwt } from "./sd_jwt.js";

/** @import { SdJwt } from "./sd_jwt.js" */

const STATUS_MEMBER = "day_tables";
const LIST_MEMBER = "status_list";
const STATUS_VERSION = 1;
// A verifier is shown the other members as claims.
const RESERVED_CLAIMS = new Set(
  "iss nbf exp cnf vct vct#integrity aka_vcts status iat _sd _sd_alg ...".split(" "),
);
const OTHER_STATUS_CLAIMS = ["credentialStatus", LIST_MEMBER];
const TIMES = ["iat", "nbf", "exp"];
const NUMBER = /^(0|[1-9]\d{0,19})(\.\d{1,9})?$/;
const WHAT = "credential";

export class Credential {
  /** @param {SdJwt} token */
  constructor(token) {
    const { header, payload, claims: clear } = splitJwt(token.issuer_jwt, WHAT);
    /** With its disclosures in their places. */
    this.payload = reveal(clear.raw, token.disclosures).claims;
    this.claims = Object.fromEntries(
      Object.entries(this.payload).filter(([name]) => !RESERVED_CLAIMS.has(name)),
    );
    this.chain = header.has("x5c") ? header.listOf("x5c", "str") : [];
    const namesIssuer = clear.has("iss") || !this.chain.length;
    this.issuer = namesIssuer ? clear.get("iss", "str") : identifierOf(this.chain);
    this.credential_type = clear.get("vct", "str");
    this.status_source = statusSource(clear, this.payload);

    const { begins, expires, flaw } = storedTimes(clear);
    this.begins = begins;
    this.expires = expires;
    /** Why it would be refused today. */
    this.flaw = flaw;
    const hasTables = this.status_source === STATUS_MEMBER;
    /** Where it is in the day tables, if it is. */
    this.entry = hasTables ? readEntry(clear.nested("status"), begins, expires) : null;
    this.id = toHex(this.entry?.credential_id ?? sha256(payload).slice(0, ID_BYTES));
    this.zone = this.entry?.zone ?? "UTC";
    this.valid_from = this.entry?.first ?? (begins ? dayAt(begins, "UTC") : FIRST_DAY);
    /** The last day counts. */
    this.valid_until =
      this.entry?.last ?? (expires ? dayAt(new Date(expires.getTime() - 1000), "UTC") : LAST_DAY);
    /** Only with the commitment option. */
    this.tree = this.entry?.commitment
      ? new CommitmentTree(this.entry.credential_id, this.valid_from, this.valid_until)
      : null;
  }

  /** @param {string} day */
  covers(day) {
    return this.valid_from <= day && day <= this.valid_until;
  }

  /** @param {Date} now */
  holdsAt(now) {
    if (this.entry) return this.covers(dayAt(now, this.zone));
    const hasBegun = !this.begins || this.begins.getTime() <= now.getTime() + CLOCK_SKEW;
    return hasBegun && (!this.expires || now < this.expires);
  }
}

/**
 * @param {Fields} clear
 * @param {Record<string, any>} payload
 */
function statusSource(clear, payload) {
  if (!Object.hasOwn(clear.raw, "status")) {
    // One in another format's place is not the lack of one.
    return OTHER_STATUS_CLAIMS.some((name) => Object.hasOwn(payload, name)) ? "unknown" : "none";
  }
  const status = new Fields(clear.member("status") ?? {}, WHAT);
  return [STATUS_MEMBER, LIST_MEMBER].find((name) => status.has(name)) ?? "unknown";
}

/**
 * A wallet must still open what it accepted when times were not checked.
 * @param {Fields} clear
 */
function storedTimes(clear) {
  /** @param {(value: unknown) => unknown} meant */
  function read(meant) {
    const times = Object.fromEntries(TIMES.map((name) => [name, meant(clear.member(name))]));
    const [iat, nbf, exp] = TIMES.map((name) => new Fields(times, WHAT).optionalMoment(name));
    return { begins: nbf ?? iat, expires: exp };
  }
  try {
    const times = read((time) => (typeof time === "string" && NUMBER.test(time) ? +time : time));
    return { ...times, flaw: null };
  } catch (error) {
    if (!(error instanceof DaykeyError)) throw error;
    return { ...read(mended), flaw: error.message };
  }
}

/**
 * Good enough to show to the holder, and for nothing else.
 * @param {unknown} time
 */
function mended(time) {
  if (typeof time !== "number" || time < 0 || time >= YEAR_10000 * 1000) return null;
  return time < YEAR_10000 ? time : time / 1000;
}

/**
 * @param {Fields} status
 * @param {Date | null} begins
 * @param {Date | null} expires
 */
function readEntry(status, begins, expires) {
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
