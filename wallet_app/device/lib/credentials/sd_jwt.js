// Selective disclosure, as RFC 9901 defines it.

import { sha256 } from "@noble/hashes/sha2.js";
import {
  asBase64url,
  Fields,
  fromAnyBase64,
  fromJson,
  kindOf,
  toBase64,
  utf8,
} from "../values/encoding.js";
import { DaykeyError, malformed } from "../values/errors.js";
import { MAX_NESTING } from "../values/json.js";
import { placeKey } from "./claim_paths.js";

/** @import { Place } from "./claim_paths.js" */

/** @param {string} text */
export function digest(text) {
  return toBase64(sha256(utf8(text)));
}

/**
 * The parts of a compact JWS, whose signature is not checked here.
 * @param {string} text
 * @param {string} what
 */
export function splitJwt(text, what) {
  const segments = text.split(".");
  if (segments.length !== 3) {
    throw malformed(what, "it is not a signed token (a compact JWS, of three parts)");
  }
  const [header, payload, signature] = segments.map((segment) => fromAnyBase64(segment, what));
  const claims = Fields.fromJson(payload, what);
  return { header: Fields.fromJson(header, what), payload, claims, signature };
}

export class SdJwt {
  /**
   * @param {string} issuerJwt
   * @param {string[]} disclosures
   * @param {string} [keyBindingJwt]
   */
  constructor(issuerJwt, disclosures, keyBindingJwt = "") {
    this.issuer_jwt = issuerJwt;
    this.disclosures = disclosures;
    this.key_binding_jwt = keyBindingJwt;
  }

  /** @param {string} text */
  static parse(text) {
    if (!text.includes("~") || /\P{ASCII}/u.test(text)) {
      throw new DaykeyError(
        "foreign_code",
        "This is not a presentation from a wallet. " +
          "Ask the holder to share the credential from their wallet.",
      );
    }
    const tokens = text.split("~");
    return new SdJwt(tokens[0], tokens.slice(1, -1), tokens.at(-1));
  }

  withoutKeyBinding() {
    return [this.issuer_jwt, ...this.disclosures, ""].join("~");
  }

  /**
   * Keeps the disclosures on the way to these places, and those inside them.
   * @param {Place[]} places
   */
  disclosing(places) {
    const { placeOf } = reveal(splitJwt(this.issuer_jwt, "claim").claims.raw, this.disclosures);
    const [wanted, onTheWay] = [new Set(places.map(placeKey)), new Set(places.flatMap(stepsTo))];
    const kept = this.disclosures.filter((text) => {
      const place = /** @type {Place} */ (placeOf.get(text));
      return onTheWay.has(placeKey(place)) || stepsTo(place).some((key) => wanted.has(key));
    });
    return new SdJwt(this.issuer_jwt, kept);
  }
}

/** @param {Place} place */
function stepsTo(place) {
  return place.map((_, last) => placeKey(place.slice(0, last + 1)));
}

/**
 * Puts the disclosed claims into a payload: section 7.1, steps 3 to 5. `placeOf` has where each
 * disclosure went.
 * @param {Record<string, any>} payload
 * @param {string[]} disclosures
 */
export function reveal(payload, disclosures) {
  const walk = new Walk(disclosures);
  const { _sd_alg, ...members } = payload;
  const claims = walk.members(members, []);
  if (walk.placeOf.size < disclosures.length) {
    throw badDisclosure("is not one that the issuer signed");
  }
  return { claims, placeOf: walk.placeOf };
}

/** @param {string} why */
export function badDisclosure(why) {
  const message = `A claim ${why}. Do not rely on this code; ask for a new one.`;
  return new DaykeyError("bad_disclosure", message);
}

/** @param {string} text */
function decode(text) {
  const content = fromJson(fromAnyBase64(text, "claim"), "claim");
  if (!Array.isArray(content) || ![2, 3].includes(content.length) || kindOf(content[0]) !== "str") {
    throw malformed("claim", "it is not a salt with a value");
  }
  return content;
}

class Walk {
  /** @type {Map<string, Place>} */
  placeOf = new Map();
  #seen = new Set();
  #given;

  /** @param {string[]} disclosures */
  constructor(disclosures) {
    this.#given = new Map(
      disclosures.map((text, position) => [digest(text), { text, position, parts: decode(text) }]),
    );
    if (this.#given.size < disclosures.length) throw badDisclosure("is given twice");
  }

  /**
   * @param {Record<string, any>} source
   * @param {Place} place
   * @returns {Record<string, any>}
   */
  members(source, place) {
    // A Map, since assigning to an object would take "__proto__" for more than a name.
    const result = new Map();
    for (const [name, value] of Object.entries(source)) {
      if (name !== "_sd") result.set(name, this.#value(value, [...place, name]));
    }
    const listed = source._sd ?? [];
    if (!Array.isArray(listed)) throw malformed("credential", "'_sd' is not a list");
    const found = listed.flatMap((embedded) => this.#take(embedded, 3) ?? []);
    // In the order of the disclosures, which is the issuer's; the digests are sorted.
    for (const { text, parts } of found.sort((a, b) => a.position - b.position)) {
      const [, name, value] = parts;
      if (typeof name !== "string" || name === "_sd" || name === "..." || result.has(name)) {
        throw badDisclosure("has a name that is reserved or already taken");
      }
      this.placeOf.set(text, [...place, name]);
      result.set(name, this.#value(value, [...place, name]));
    }
    return Object.fromEntries(result);
  }

  /**
   * @param {any} value
   * @param {Place} place
   * @returns {any}
   */
  #value(value, place) {
    if (place.length > MAX_NESTING) {
      throw malformed("credential", "its claims are nested too deeply");
    }
    if (kindOf(value) === "dict") return this.members(value, place);
    if (!Array.isArray(value)) return value;
    /** @type {any[]} */
    const items = [];
    for (const item of value) {
      const below = [...place, items.length];
      const names = kindOf(item) === "dict" ? Object.keys(item) : [];
      if (names.length !== 1 || names[0] !== "...") {
        items.push(this.#value(item, below));
        continue;
      }
      const found = this.#take(item["..."], 2);
      if (found) {
        this.placeOf.set(found.text, below);
        items.push(this.#value(found.parts[1], below));
      }
    }
    return items;
  }

  /**
   * @param {unknown} embedded
   * @param {number} length
   */
  #take(embedded, length) {
    if (typeof embedded !== "string") throw malformed("credential", "a digest is not text");
    const key = asBase64url(embedded);
    if (this.#seen.has(key)) throw malformed("credential", "a digest is repeated");
    this.#seen.add(key);
    const found = this.#given.get(key);
    if (found && found.parts.length !== length) throw badDisclosure("does not fit its place");
    return found;
  }
}
