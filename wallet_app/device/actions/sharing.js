// Sharing claims and days. Nothing here uses the network.

import { claimsRevealedBy, daysToGrant, presentAgain } from "../lib/holder.js";
import { normalAddress } from "../lib/values/addresses.js";
import { resolveDays } from "../lib/values/day_lists.js";
import { toHex } from "../lib/values/encoding.js";
import { DaykeyError, orNull } from "../lib/values/errors.js";
import { Share } from "../storage/items.js";
import { findCard, todayFor } from "./cards.js";
import { choose, reuseWarning, usesOf } from "./choosing.js";
import { partsShown, placesNamed } from "./claims.js";

/**
 * @import { HeldCredential } from "../lib/holder.js"
 * @import { Card } from "../storage/items.js"
 * @import { Vault } from "../storage/vault.js"
 * @import { Choice, Finder, Use } from "./choosing.js"
 * @typedef {(held: HeldCredential, options: Parameters<HeldCredential["present"]>[0]) => Promise<string>} Present
 */

/**
 * What a share would give away.
 * @typedef {object} Plan
 * @property {Card} card
 * @property {string} verifier
 * @property {string[]} days
 * @property {boolean} reasons
 * @property {Finder} find
 */
/**
 * What a share answers, if anything.
 * @typedef {object} Asking
 * @property {string | null} [nonce]
 * @property {string | null} [asker]
 * @property {string | null} [verifier_name]
 * @property {string | null} [response_uri]
 * @property {JsonWebKey | null} [response_key]
 */

/**
 * With the copy as the history stands. It is chosen again when the share is saved.
 * @param {Card} card
 * @param {string} to
 * @param {string | string[] | null} days Null for a credential that has none to grant.
 * @param {string[]} claims
 * @param {Date} now
 * @param {{reasons: boolean, shares: Use[]}} options
 * @returns {Plan & Choice}
 */
export function planShare(card, to, days, claims, now, { reasons, shares }) {
  const verifier = normalAddress(to, "to");
  placesNamed(card.latest, claims);
  /** @type {Finder} */
  const find = (held) => orNull(() => placesNamed(held, claims));
  const granted = days === null ? [] : resolveDays(days, todayFor(card, now));
  const choice = choose(card, shares, verifier, granted, now, find);
  if (days !== null) daysToGrant(choice.held, granted, now, { reasons });
  return { card, verifier, days: granted, reasons, find, ...choice };
}

/**
 * @param {Plan & Choice} plan
 * @param {Date} now
 * @param {Present} present
 * @param {Asking} asking
 */
async function draft(plan, now, present, { asker = null, verifier_name, ...request }) {
  const { card, held, verifier, places, days, reasons } = plan;
  const options = { to: verifier, days: days.length ? days : null, claims: places };
  const shown = claimsRevealedBy(held, places);
  return new Share({
    id: toHex(crypto.getRandomValues(new Uint8Array(8))),
    card_id: card.id,
    card_name: card.name,
    copy_id: held.id === card.id ? null : held.id,
    verifier,
    asker,
    verifier_name,
    is_watchable: card.is_watchable,
    claims: Object.keys(shown),
    parts: partsShown(held.claims, shown),
    days,
    reasons,
    time_zone: held.time_zone,
    made_at: now,
    presentation: await present(held, { ...options, ...request, now, reasons }),
  });
}

/**
 * @param {Vault} vault
 * @param {Plan[]} plans
 * @param {Date} now
 * @param {string[]} reuse
 */
async function withCopies(vault, plans, now, reuse) {
  const cards = plans.map((plan) => plan.card);
  /** @type {Use[]} */
  const uses = await usesOf(vault, cards);
  return plans.map((plan) => {
    const { card, verifier, days, find } = plan;
    const choice = choose(card, uses, verifier, days, now, find);
    if (choice.seen_by.length && !reuse.includes(card.id)) throw reuseWarning(card, choice.seen_by);
    uses.push({ card_id: card.id, copy_id: choice.held.id, verifier });
    return { ...plan, ...choice };
  });
}

/**
 * All or none. The history is written before a code is shown.
 *
 * A code can take many seconds, and a phone may freeze the tab meanwhile. So it is made outside
 * the lock between tabs, and saved only if under that lock the choice is still the same.
 * @param {Vault} vault
 * @param {Plan[]} plans
 * @param {Date} now
 * @param {{present: Present, asking: Asking, reuse?: string[]}} how `reuse` names the cards of
 *   which the holder has agreed to show a copy that others have seen.
 * @returns {Promise<Share[]>}
 */
export async function makeShares(vault, plans, now, how) {
  const { present, asking, reuse = [] } = how;
  const chosen = await withCopies(vault, plans, now, reuse);
  const made = await Promise.all(chosen.map((plan) => draft(plan, now, present, asking)));
  const { save } = await vault.change(async () => {
    const again = await withCopies(vault, plans, now, reuse);
    return {
      save: again.every(({ held }, at) => held.id === chosen[at].held.id) ? made : undefined,
    };
  });
  return save ?? makeShares(vault, plans, now, how);
}

/**
 * A fresh code for the same verifier and claims, with the same copy and grant.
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
  const { all_copies } = await findCard(vault, share.card_id);
  const held = all_copies.find(({ id }) => id === (share.copy_id ?? share.card_id))?.held;
  if (!held) {
    const message = "The wallet no longer has the copy that made this code. Share anew.";
    throw new DaykeyError("copy_gone", message);
  }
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
 * Those that were shown a code, in the same order: each address, with its desk code's name.
 * @param {Share[]} shares
 */
export function verifiersUsed(shares) {
  /** @type {Map<string, string | null>} */
  const used = new Map();
  for (const { asker, verifier, verifier_name } of shares) {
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
