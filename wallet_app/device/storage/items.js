/** What a wallet holds, and how each thing is written down. */

import { equalBytes } from "@noble/curves/utils.js";
import { credentialOf, HeldCredential } from "../lib/holder.js";
import { formatDays, parseDays } from "../lib/values/day_lists.js";
import { FIRST_DAY } from "../lib/values/days.js";
import { Fields, isSame, toTimestamp } from "../lib/values/encoding.js";
import { Copy, later, readTopUp, united, withinBounds } from "./copies.js";

/** @import { TopUp } from "./copies.js" */
/** @typedef {Record<string, unknown>} Stored */
/** @typedef {{kind: string, id: string, toFields(): Stored}} Item */
/**
 * @template {Item} T
 * @typedef {{KIND: string, read(fields: Fields): T}} Kind
 */
/** @typedef {{status: string, checked_at: Date}} KnownStatus */

const OF_OLD_COPIES = ["unavailable", "outside_validity"]; // Readings that new copies overtake.

/**
 * Members that only some items have are left out of the others.
 * @param {Record<string, object | string | null>} members
 */
function given(members) {
  const isGiven = (/** @type {object | string | null} */ value) => Object.keys(value ?? {}).length;
  return Object.fromEntries(Object.entries(members).filter(([, value]) => isGiven(value)));
}

/**
 * An item keeps in `unknown` what a later version wrote, and writes it back.
 * @template {Item & {unknown: Stored}} T
 * @param {T} item
 * @param {Fields} fields
 */
function withUnknown(item, fields) {
  const known = item.toFields();
  const others = Object.entries(fields.raw).filter(([name]) => !Object.hasOwn(known, name));
  item.unknown = Object.fromEntries(others);
  return item;
}

/** A server of a shared key authority that gave no good key. */
export class ServerFault {
  /** @param {Fields} fields */
  constructor(fields) {
    this.stored = fields.raw;
    this.url = fields.get("url", "str");
    this.fault = fields.get("fault", "str");
    this.message = fields.get("message", "str");
  }

  get lied() {
    return this.fault === "lied";
  }
}

/** A credential, with the names under which its issuer showed it. `held` is its first copy. */
export class Card {
  static KIND = "card";

  /** @type {Copy | undefined} */
  #first;

  /**
   * To change one: `new Card({...card, known})`.
   * @param {{held: HeldCredential, name: string, issuer_name: string, added_at: Date,
   *   collection_id?: string | null, faults?: ServerFault[], known?: KnownStatus | null,
   *   spoiled?: string[], unknown?: Stored} & Partial<TopUp>} card
   */
  constructor(card) {
    this.held = card.held;
    this.name = card.name;
    this.issuer_name = card.issuer_name;
    this.added_at = card.added_at;
    this.collection_id = card.collection_id ?? null;
    this.faults = card.faults ?? [];
    this.known = card.known ?? null;
    /** The others, the oldest batch first. */
    this.copies = card.copies ?? [];
    /** The ids of copies that no verifier would accept. */
    this.spoiled = card.spoiled ?? [];
    this.refill = card.refill ?? null;
    /** The credential's own, which may be after its copies'. */
    this.last_day = card.last_day ?? null;
    /** Of its latest claims. The host drew them, so no stranger's picture is decoded here. */
    this.pictures = card.pictures ?? null;
    this.unknown = card.unknown ?? {};
  }

  get kind() {
    return Card.KIND;
  }

  get id() {
    return this.held.id;
  }

  get is_batched() {
    return this.copies.length > 0 || this.refill !== null;
  }

  get all_copies() {
    this.#first ??= Copy.of(this.held, toTimestamp(this.added_at));
    return [this.#first, ...this.copies];
  }

  get usable() {
    return this.all_copies.filter((copy) => !this.spoiled.includes(copy.id));
  }

  get newest_batch() {
    return this.copies.at(-1)?.batch ?? toTimestamp(this.added_at);
  }

  /** Its claims are the card's, since a derived one such as an age may have changed. */
  get latest() {
    return this.all_copies.filter((copy) => copy.batch === this.newest_batch)[0].held;
  }

  get valid_from() {
    return this.all_copies.map((copy) => copy.first).sort()[0];
  }

  get valid_until() {
    return this.last_day ?? this.all_copies.map((copy) => copy.last).sort()[this.copies.length];
  }

  get is_revoked() {
    return this.known?.status === "revoked";
  }

  /**
   * @param {TopUp} more
   * @param {string[]} [spoiled]
   */
  toppedUp(more, spoiled = this.spoiled) {
    const isNewer = more.copies.some((copy) => copy.batch > this.newest_batch);
    const isOutdated = isNewer && OF_OLD_COPIES.includes(this.known?.status ?? "");
    const copies = withinBounds(united(this.copies, more.copies), spoiled);
    return new Card({
      ...this,
      known: isOutdated ? null : this.known,
      copies,
      spoiled: [this, ...copies].map(({ id }) => id).filter((id) => spoiled.includes(id)),
      refill: later(this.refill, more.refill),
      last_day: isNewer ? more.last_day : this.last_day,
      pictures: isNewer ? more.pictures : (this.pictures ?? more.pictures),
    });
  }

  /**
   * With what a backup's or the host's card has more. One that only has its id adds nothing.
   * @param {Card} other
   */
  unitedWith(other) {
    if (!equalBytes(other.held.toBytes(), this.held.toBytes())) return this;
    return this.toppedUp(other, [...this.spoiled, ...other.spoiled]);
  }

  get has_day_tables() {
    return this.held.status_source === "day_tables";
  }

  /** Whether whoever sees it once can look up its status for ever. */
  get is_watchable() {
    return !["day_tables", "none"].includes(this.held.status_source);
  }

  /** Some issuers give all copies one status, to revoke them at once. Two of them tell. */
  get has_linked_copies() {
    const last = this.copies.at(-1);
    if (!last || !this.is_watchable) return false;
    const { status } = credentialOf(this.held).payload;
    return status !== undefined && isSame(status, credentialOf(last.held).payload.status);
  }

  /** @returns {Stored} */
  toFields() {
    const { known } = this;
    return {
      ...this.unknown,
      held: this.held.toBytes(),
      name: this.name,
      issuer_name: this.issuer_name,
      added_at: toTimestamp(this.added_at),
      collection_id: this.collection_id,
      faults: this.faults.map((fault) => fault.stored),
      known: known && { ...known, checked_at: toTimestamp(known.checked_at) },
      ...given({
        copies: this.copies.map((copy) => copy.stored),
        spoiled: [...new Set(this.spoiled)].sort(),
        refill: this.refill,
        last_day: this.last_day,
        pictures: this.pictures,
      }),
    };
  }

  /** @param {Fields} fields */
  static read(fields) {
    const faults = fields.optional("faults", "list") ?? [];
    const known = fields.has("known") ? fields.nested("known") : null;
    const card = new Card({
      held: new HeldCredential(fields.get("held", "bytes")),
      name: fields.get("name", "str"),
      issuer_name: fields.get("issuer_name", "str"),
      added_at: fields.moment("added_at"),
      collection_id: fields.optional("collection_id", "str"),
      faults: faults.map((fault) => new ServerFault(new Fields(fault, "wallet item"))),
      known: known && {
        ...known.raw,
        status: known.get("status", "str"),
        checked_at: known.moment("checked_at"),
      },
      spoiled: fields.has("spoiled") ? fields.listOf("spoiled", "str") : [],
      ...readTopUp(fields),
    });
    void card.latest; // Every page shows it, so it must be this card that fails, and not the page.
    return withUnknown(card, fields);
  }
}

/** A grant that was made. It outlives its credential, since it cannot be taken back. */
export class Share {
  static KIND = "share";

  /**
   * @param {{id: string, card_id: string, card_name: string, verifier: string,
   *   verifier_name?: string | null, asker: string | null, is_watchable: boolean,
   *   claims: string[], days: string[], reasons: boolean, time_zone: string, made_at: Date,
   *   presentation: string | null, copy_id?: string | null, parts?: Record<string, string[]>,
   *   unknown?: Stored}} share
   */
  constructor(share) {
    this.id = share.id;
    this.card_id = share.card_id;
    this.card_name = share.card_name;
    this.verifier = share.verifier;
    this.verifier_name = share.verifier_name ?? null;
    this.asker = share.asker ?? null;
    this.is_watchable = share.is_watchable;
    this.claims = share.claims;
    this.days = share.days;
    this.reasons = share.reasons;
    this.time_zone = share.time_zone;
    this.made_at = share.made_at;
    this.presentation = share.presentation ?? null; // Null once the credential is removed.
    this.copy_id = share.copy_id ?? null; // Null is the card's first copy.
    /** Of each claim that was shown only in part, the members shown. A list's have no names. */
    this.parts = share.parts ?? {};
    this.unknown = share.unknown ?? {};
  }

  get kind() {
    return Share.KIND;
  }

  get gives_reasons() {
    return this.reasons && this.days.length > 0;
  }

  /** @returns {Stored} */
  toFields() {
    const { unknown, days, made_at, copy_id, parts, ...plain } = this;
    const rare = given({ copy_id, parts });
    return { ...unknown, ...plain, ...rare, days: formatDays(days), made_at: toTimestamp(made_at) };
  }

  /** @param {Fields} fields */
  static read(fields) {
    const parts = new Fields(fields.optional("parts", "dict") ?? {}, fields.what);
    const share = new Share({
      id: fields.get("id", "str"),
      card_id: fields.get("card_id", "str"),
      card_name: fields.get("card_name", "str"),
      verifier: fields.get("verifier", "str"),
      verifier_name: fields.optional("verifier_name", "str"),
      asker: fields.optional("asker", "str"),
      is_watchable: fields.get("is_watchable", "bool"),
      claims: fields.listOf("claims", "str"),
      days: parseDays(fields.get("days", "str"), FIRST_DAY),
      reasons: fields.optional("reasons", "bool") !== false, // Once there was no choice.
      time_zone: fields.get("time_zone", "str"),
      made_at: fields.moment("made_at"),
      presentation: fields.optional("presentation", "str"),
      copy_id: fields.optional("copy_id", "str"),
      parts: Object.fromEntries(
        Object.keys(parts.raw).map((name) => [name, parts.listOf(name, "str")]),
      ),
    });
    return withUnknown(share, fields);
  }
}

/** What only this device knows. It is in no backup, and holds plain values only: no Date. */
export class Device {
  static KIND = "device";
  static ID = "device";

  /** @type {any} */
  pass = null;
  /** @type {any} */
  setup = null;
  /** @type {string[]} The ids of all cards ever taken from the host. */
  taken = [];
  host_has_copy = true;
  /** @type {string[]} The ids of the cards in the last backup. */
  backed_up = [];
  clock_offset = 0;
  /** @type {number | null} */
  host_time = null;
  /** @type {{link: string, now: number}[]} The last verifiers' requests, as the host read them. */
  requests = [];

  /**
   * To change it: `new Device({...device, pass})`.
   * @param {Stored} [values]
   */
  constructor(values = {}) {
    const given = Object.entries(values).filter(([, value]) => value !== undefined);
    Object.assign(this, Object.fromEntries(given));
  }

  get kind() {
    return Device.KIND;
  }

  get id() {
    return Device.ID;
  }

  /** @returns {Stored} */
  toFields() {
    return Object.fromEntries(Object.entries(this));
  }

  /** @param {Fields} fields */
  static read(fields) {
    return new Device(fields.raw);
  }
}
