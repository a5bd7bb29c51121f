// Getting more copies of a card from its issuer, with the host's help.

import { DaykeyError } from "../lib/values/errors.js";
import { Card } from "../storage/items.js";
import { findCard } from "./cards.js";

/**
 * @import { Vault } from "../storage/vault.js"
 * @import { Host } from "./host.js"
 */

/**
 * Returns how many came. The host keeps them until they are stored here, so a break loses nothing.
 * @param {Host} host
 * @param {Vault} vault
 * @param {string} cardId
 */
export async function refillCard(host, vault, cardId) {
  const before = await findCard(vault, cardId);
  if (!before.refill) {
    const message = "Its issuer gave no way to get more copies. Ask it for a new offer.";
    throw new DaykeyError("no_refill", message);
  }
  const more = await host.moreCopies(before);
  const { card } = await vault.change(async () => {
    const card = (await findCard(vault, cardId)).toppedUp(more);
    void card.latest; // Saved with copies that do not open, the whole card would read as damaged.
    const others = (await vault.all(Card)).filter(({ id }) => id !== card.id);
    return { card, save: [card, ...others.flatMap((other) => withTokenOf(card, other))] };
  });
  await host.noteCopiesTaken(card);
  return more.copies.length;
}

/**
 * The cards of one offer share a token, and some issuers replace it at each use.
 * @param {Card} card
 * @param {Card} other
 */
function withTokenOf({ refill }, other) {
  if (!refill || other.refill?.grant !== refill.grant || other.refill.serial >= refill.serial) {
    return [];
  }
  const { token, serial } = refill;
  return [new Card({ ...other, refill: { ...other.refill, token, serial } })];
}
