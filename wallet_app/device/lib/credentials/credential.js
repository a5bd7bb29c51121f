// What a credential says, whatever its format. Only a wallet's own credentials are read here.
// Their signatures and terms were checked when they arrived.

import { sha256 } from "@noble/hashes/sha2.js";
import { CommitmentTree } from "../status/commitments.js";
import { ID_BYTES } from "../status/day_values.js";
import { CLOCK_SKEW, dayAt, FIRST_DAY, LAST_DAY } from "../values/days.js";
import { Fields, toHex, YEAR_10000 } from "../values/encoding.js";
import { DaykeyError } from "../values/errors.js";
import { select } from "./claim_paths.js";
import { readEntry, STATUS_MEMBER, statusSource } from "./status_claim.js";

/** @import { Pointer } from "./claim_paths.js" */

export const [SD_JWT, MDOC] = ["dc+sd-jwt", "mso_mdoc"]; // As OpenID4VC names them.
const TIMES = ["iat", "nbf", "exp"];
const NUMBER = /^(0|[1-9]\d{0,19})(\.\d{1,9})?$/;
const WHAT = "credential";

export class Credential {
  /**
   * @param {object} parts
   * @param {string} parts.format
   * @param {string} parts.issuer
   * @param {string} parts.credential_type
   * @param {string[]} parts.chain
   * @param {unknown} [parts.key_id]
   * @param {unknown} parts.algorithm Its issuer's, as the header spells it.
   * @param {Uint8Array} parts.signed The payload under the issuer's signature.
   * @param {Record<string, any>} parts.clear Its times and status, under the names of a JWT.
   * @param {Record<string, any>} parts.payload That, with an SD-JWT's disclosures in their places.
   * @param {Record<string, any>} parts.claims
   * @param {Map<string, Map<string, unknown>>} [parts.namespaces] An mdoc's.
   */
  constructor(parts) {
    const clear = new Fields(parts.clear, WHAT);
    this.format = parts.format;
    this.issuer = parts.issuer;
    this.credential_type = parts.credential_type;
    this.chain = parts.chain;
    this.key_id = parts.key_id;
    this.algorithm = parts.algorithm;
    this.payload = parts.payload;
    this.claims = parts.claims;
    this.namespaces = parts.namespaces;
    this.status_source = statusSource(clear, this.payload);

    const { begins, expires, flaw } = storedTimes(clear);
    this.begins = begins;
    this.expires = expires;
    /** Why it would be refused today. */
    this.flaw = flaw;
    const hasTables = this.status_source === STATUS_MEMBER;
    /** Where it is in the day tables, if it is. */
    this.entry = hasTables ? readEntry(clear.nested("status"), begins, expires) : null;
    this.id = toHex(this.entry?.credential_id ?? sha256(parts.signed).slice(0, ID_BYTES));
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

  /**
   * A query may also point to what an SD-JWT has in the clear.
   * @param {Pointer} pointer
   */
  select(pointer) {
    return select(this.format === MDOC ? this.claims : this.payload, pointer);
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
