// What the pages share about a card's copies.

import { stockOf, usesOf } from "../actions/choosing.js";
import { refillCard } from "../actions/refilling.js";
import { copiesText } from "../wording/wallet.js";

/**
 * @import { Visit } from "../app/visit.js"
 * @import { Card } from "../storage/items.js"
 */

/**
 * @param {Visit} visit
 * @param {Card} card
 */
export async function stock({ vault, clock }, card) {
  return stockOf(card, await usesOf(vault, [card]), clock.now());
}

/**
 * @param {Visit} visit
 * @param {Card} card
 */
export async function getMoreCopies(visit, card) {
  const count = await refillCard(visit.host, visit.vault, card.id);
  await visit.readDevice(); // The host has just told the time.
  visit.flash(`${card.name} has ${copiesText(count, "new")}.`);
}
