// A credential in its holder's hands.

import { pointerText } from "./credentials/claim_paths.js";
import { MDOC, readIssued, readPresented, SD_JWT } from "./credentials/formats.js";
import { RootKey } from "./hibe/keys.js";
import { HASH_BYTES } from "./status/commitments.js";
import { DaySecret, SEED_BYTES } from "./status/day_values.js";
import { blocksToGrant, makeGrant } from "./status/grants.js";
import { certifies } from "./trust/chain_names.js";
import { thumbprint } from "./trust/jose.js";
import { audienceNamed } from "./values/addresses.js";
import { resolveDays } from "./values/day_lists.js";
import { cover, dayAt } from "./values/days.js";
import { chunks, Fields, toBase64 } from "./values/encoding.js";
import { DaykeyError } from "./values/errors.js";
import { clipped } from "./values/text.js";

/** @import { Place, Pointer } from "./credentials/claim_paths.js" */

const AS_SD_JWT = { format: SD_JWT, version: 1, member: "sd_jwt" };
const AS_MDOC = { format: MDOC, version: 2, member: "mdoc" };

/**
 * Kept off the objects that templates see and that are posted to workers.
 * @type {WeakMap<HeldCredential, ReturnType<typeof read>>}
 */
const insides = new WeakMap();

/** @param {Uint8Array} data */
function read(data) {
  const stored = Fields.fromCbor(data, "stored credential");
  const { format, version, member } = stored.get("v", "int") === 1 ? AS_SD_JWT : AS_MDOC;
  stored.requireVersion(version);
  const issued = readIssued(stored.get(member, "str"), format);
  const credential = issued.asStored();
  const { entry, tree } = credential;
  const tables = entry && {
    ...entry,
    seed: stored.sized("seed", SEED_BYTES),
    rootKey: new RootKey(stored.get("root_key", "bytes")),
    authority: stored.get("authority", "bytes"),
    landmarks: tree
      ? chunks(stored.sized("landmarks", tree.landmarkCount * HASH_BYTES), HASH_BYTES)
      : [],
  };
  const [holderKey, issuerKeys] = [
    stored.get("holder_key", "dict"),
    stored.listOf("issuer_keys", "dict"),
  ];
  return { data: new Uint8Array(data), issued, credential, tables, holderKey, issuerKeys };
}

/** @param {HeldCredential} held */
function inside(held) {
  return /** @type {ReturnType<typeof read>} */ (insides.get(held));
}

/** @param {HeldCredential} held */
function tablesOf(held) {
  const { tables } = inside(held);
  if (tables) return tables;
  const message = "This credential has no day tables, so its days cannot be chosen. Name no days.";
  throw new DaykeyError("no_day_tables", message, "days");
}

/** A credential with the secrets that present it. `toBytes()` holds them all, unencrypted. */
export class HeldCredential {
  /** @param {Uint8Array} data What Python's `to_bytes` wrote, having checked the credential. */
  constructor(data) {
    const parts = read(data);
    insides.set(this, parts);
    const { credential } = parts;
    this.id = credential.id;
    this.format = credential.format;
    this.issuer = credential.issuer;
    this.credential_type = credential.credential_type;
    this.claims = credential.claims;
    this.status_source = credential.status_source;
    this.valid_from = credential.valid_from;
    this.valid_until = credential.valid_until;
    this.time_zone = credential.zone;
    this.flaw = credential.flaw;
    this.first_sequence = credential.entry?.first_sequence ?? null;
  }

  toBytes() {
    return inside(this).data.slice();
  }

  /** @param {Date} now */
  holdsAt(now) {
    return credentialOf(this).holdsAt(now);
  }

  /** @param {string} day */
  daySecret(day) {
    const { credential_id, seed } = tablesOf(this);
    return DaySecret.fromSeed(credential_id, seed, day);
  }

  /**
   * A presentation that shows `claims` to the verifier `to`, and opens `days` for good.
   * @param {object} choices
   * @param {string} choices.to An address, or an OpenID4VP client identifier.
   * @param {string | Iterable<string> | null} choices.days Days, or a list such as "today,+3".
   * @param {Date} choices.now
   * @param {(string | Pointer)[]} [choices.claims] Names, places or claims path pointers.
   * @param {string | null} [choices.nonce]
   * @param {boolean} [choices.reasons] Without, it opens each day's status and nothing else.
   * @param {string | null} [choices.response_uri] Of the OpenID4VP request that an mdoc answers.
   * @param {JsonWebKey | null} [choices.response_key] The key that it is encrypted to.
   * @param {(fraction: number) => void} [choices.onProgress]
   */
  async present({
    to,
    days,
    now,
    claims = [],
    nonce = null,
    reasons = true,
    onProgress,
    ...reply
  }) {
    const { issued, holderKey, credential } = inside(this);
    const audience = audienceNamed(to, "to");
    const places = claims.flatMap((claim) => placesOf(this, claim));
    let grant = null;
    if (days !== null) {
      const blocks = cover(daysToGrant(this, days, now, { reasons }));
      const { seed, rootKey, landmarks } = tablesOf(this);
      const siblings = credential.tree?.siblings(seed, landmarks, blocks) ?? null;
      grant = makeGrant(seed, reasons ? rootKey : null, blocks, siblings, onProgress);
    }
    return issued.disclosing(places).present(holderKey, { ...reply, audience, nonce, now }, grant);
  }
}

/**
 * Decodes the root key ahead of a grant with reasons. It works in short steps, so `present` may
 * be called at any time, and does whatever is left.
 * @param {HeldCredential} held
 */
export async function warmUp(held) {
  for (const _ of inside(held).tables?.rootKey.decoding() ?? []) {
    await new Promise((resume) => setTimeout(resume));
  }
}

/** @param {HeldCredential} held */
export function credentialOf(held) {
  return inside(held).credential;
}

/**
 * The issuer's keys and the authority's parameters as the holder met them.
 * @param {HeldCredential} held
 */
export function ownTrust(held) {
  const { issuerKeys, tables } = inside(held);
  return { issuer_keys: issuerKeys, authority: tables?.authority ?? null };
}

/**
 * The thumbprint of its issuer's key. An issuer with day tables names it so, or certifies it.
 * @param {HeldCredential} held
 */
export function signingKeyOf(held) {
  const { credential, issuerKeys } = inside(held);
  const certified = issuerKeys.find((key) => certifies(credential.chain, key));
  return certified ? toBase64(thumbprint(certified)) : credential.key_id;
}

/**
 * @param {HeldCredential} held
 * @param {string | Pointer} claim
 */
export function placesOf(held, claim) {
  const pointer = typeof claim === "string" ? [claim] : claim;
  const found = pointer.length ? credentialOf(held).select(pointer) : [];
  if (!found.length) {
    throw new DaykeyError(
      "unknown_claim",
      `This credential has no claim '${clipped(pointerText(pointer), 60)}'. ` +
        `It has: ${Object.keys(held.claims).join(", ")}.`,
      "claims",
    );
  }
  return found.map(([place]) => place);
}

/**
 * @param {HeldCredential} held
 * @param {Place[]} places
 */
export function claimsRevealedBy(held, places) {
  return inside(held).issued.disclosing(places).claims();
}

/**
 * The same claims and days for the same verifier, signed anew.
 * @param {HeldCredential} held
 * @param {string} presentation
 * @param {Date} now
 */
export async function presentAgain(held, presentation, now) {
  const [shown, { holderKey }] = [readPresented(presentation), inside(held)];
  const { audience, grant } = await shown.verifyBinding(holderKey);
  return shown.present(holderKey, { audience, nonce: null, now }, grant);
}

/**
 * The days that `present` would grant. Throws as it would.
 * @param {HeldCredential} held
 * @param {string | Iterable<string>} days
 * @param {Date} now
 * @param {{ reasons?: boolean }} [options]
 */
export function daysToGrant(held, days, now, { reasons = true } = {}) {
  const credential = credentialOf(held);
  const chosen = resolveDays(days, dayAt(now, tablesOf(held).zone));
  const outside = [chosen[0], chosen[chosen.length - 1]].find((day) => !credential.covers(day));
  if (outside) {
    throw new DaykeyError(
      "outside_validity",
      `The credential is not valid on ${outside}. ` +
        `Choose days from ${held.valid_from} to ${held.valid_until}.`,
      "days",
    );
  }
  blocksToGrant(chosen, credential.tree, reasons);
  return chosen;
}
