/** Listing and removing credentials. */

import { dayAt } from "../lib/values/days.js";
import { DaykeyError } from "../lib/values/errors.js";
import { Card, Share } from "../storage/items.js";

/** @import { Vault } from "../storage/vault.js" */

/**
 * The newest first.
 * @param {Vault} vault
 */
export async function allCards(vault) {
  const cards = await vault.all(Card);
  return cards.sort(
    (a, b) => b.added_at.getTime() - a.added_at.getTime() || (a.id < b.id ? 1 : -1),
  );
}

/**
 * @param {Vault} vault
 * @param {string} cardId
 */
export async function findCard(vault, cardId) {
  const card = await vault.get(Card, cardId.trim().toLowerCase());
  if (card) return card;
  const more = vault.damaged ? " It may be among its damaged items: restore a backup." : "";
  throw new DaykeyError("unknown_credential", `This wallet has no credential with that id.${more}`);
}

/**
 * @param {Card} card
 * @param {Date} now
 */
export function todayFor(card, now) {
  return dayAt(now, card.held.time_zone);
}

/**
 * Of the credential, whose copies may end before it does.
 * @param {Card} card
 * @param {Date} now
 */
export function isCurrent(card, now) {
  if (!card.last_day) return card.latest.holdsAt(now);
  const today = todayFor(card, now);
  return card.valid_from <= today && today <= card.last_day;
}

/**
 * Its history stays, without the codes, since what was shared stays shared.
 * @param {Vault} vault
 * @param {string} cardId
 */
export async function removeCard(vault, cardId) {
  const { remove } = await vault.change(async () => {
    const card = await findCard(vault, cardId);
    const shares = (await vault.all(Share)).filter((share) => share.card_id === card.id);
    const save = shares.map((share) => new Share({ ...share, presentation: null }));
    return { save, remove: [card] };
  });
  return remove[0];
}
