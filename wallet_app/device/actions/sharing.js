// Sharing claims and days. Nothing here uses the network.

import { claimsRevealedBy, daysToGrant, placesOf, presentAgain } from "../lib/holder.js";
import { normalAddress } from "../lib/values/addresses.js";
import { toHex } from "../lib/values/encoding.js";
import { DaykeyError } from "../lib/values/errors.js";
import { Share } from "../storage/items.js";
import { findCard } from "./cards.js";

/**
 * @import { HeldCredential } from "../lib/holder.js"
 * @import { Card } from "../storage/items.js"
 * @import { Vault } from "../storage/vault.js"
 * @typedef {(held: HeldCredential, options: Parameters<HeldCredential["present"]>[0]) => Promise<string>} Present
 */

/**
 * What a share would give away.
 * @typedef {object} Plan
 * @property {Card} card
 * @property {string} verifier
 * @property {(string | number)[][]} places
 * @property {string[]} days
 * @property {boolean} reasons
 */

/**
 * @param {Card} card
 * @param {string} to
 * @param {string | string[] | null} days Null for a credential that has none to grant.
 * @param {string[]} claims
 * @param {Date} now
 * @param {{reasons: boolean}} choice
 * @returns {Plan}
 */
export function planShare(card, to, days, claims, now, { reasons }) {
  const verifier = normalAddress(to, "to");
  const places = claims.flatMap((name) => placesOf(card.held, [name]));
  const granted = days === null ? [] : daysToGrant(card.held, days, now, { reasons });
  return { card, verifier, places, days: granted, reasons };
}

/**
 * @param {Plan} plan
 * @param {Date} now
 * @param {Present} present
 * @param {{nonce?: string | null, asker?: string | null, verifierName?: string | null}} occasion
 */
export async function draft(plan, now, present, occasion) {
  const { card, verifier, places, days, reasons } = plan;
  const { nonce = null, asker = null, verifierName = null } = occasion;
  const options = { to: verifier, days: days.length ? days : null, claims: places };
  return new Share({
    id: toHex(crypto.getRandomValues(new Uint8Array(8))),
    card_id: card.id,
    card_name: card.name,
    verifier,
    asker,
    verifier_name: verifierName,
    is_watchable: card.is_watchable,
    claims: Object.keys(claimsRevealedBy(card.held, places)),
    days,
    reasons,
    time_zone: card.held.time_zone,
    made_at: now,
    presentation: await present(card.held, { ...options, now, nonce, reasons }),
  });
}

/**
 * The history is written before the code is shown.
 * @param {Vault} vault
 * @param {Plan} plan
 * @param {Date} now
 * @param {Present} present
 * @param {string | null} [verifierName]
 */
export async function makeShare(vault, plan, now, present, verifierName) {
  const share = await draft(plan, now, present, { verifierName });
  await vault.save([share]);
  return share;
}

/**
 * A fresh code for the same verifier and claims, with the same grant.
 * @param {Vault} vault
 * @param {string} shareId
 * @param {Date} now
 */
export async function renewShare(vault, shareId, now) {
  const { share, presentation } = await findShare(vault, shareId);
  if (share.asker !== null) {
    throw new DaykeyError(
      "answers_a_request",
      "This code answers one request. Ask for a new request.",
    );
  }
  const { held } = await findCard(vault, share.card_id);
  const fresh = { made_at: now, presentation: await presentAgain(held, presentation, now) };
  // Another tab may have removed the credential, and with it the code.
  await vault.update(Share, shareId, (kept) =>
    kept?.presentation ? new Share({ ...kept, ...fresh }) : null,
  );
}

/** @param {Vault} vault */
export async function history(vault) {
  const shares = await vault.all(Share);
  return shares.sort((a, b) => +b.made_at - +a.made_at || (a.id < b.id ? 1 : -1));
}

/**
 * Those that were shown a code, the latest first: each address, with its desk code's name.
 * @param {Vault} vault
 */
export async function verifiersUsed(vault) {
  /** @type {Map<string, string | null>} */
  const used = new Map();
  for (const { asker, verifier, verifier_name } of await history(vault)) {
    if (!asker) used.set(verifier, used.get(verifier) ?? verifier_name);
  }
  return used;
}

/**
 * @param {Vault} vault
 * @param {string} shareId
 */
export async function findShare(vault, shareId) {
  const share = await vault.get(Share, shareId);
  if (!share?.presentation) {
    throw new DaykeyError("unknown_share", "This code is no longer in your wallet.");
  }
  return { share, presentation: share.presentation };
}
