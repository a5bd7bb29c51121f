// Which copy of a card a verifier gets, and how many are left. The history is the record of use.

import { select } from "../lib/credentials/claim_paths.js";
import { claimsRevealedBy } from "../lib/holder.js";
import { addDays } from "../lib/values/days.js";
import { isSame } from "../lib/values/encoding.js";
import { DaykeyError } from "../lib/values/errors.js";
import { Share } from "../storage/items.js";
import { countText } from "../wording/display.js";
import { todayFor } from "./cards.js";

/**
 * @import { Place } from "../lib/credentials/claim_paths.js"
 * @import { HeldCredential } from "../lib/holder.js"
 * @import { Copy } from "../storage/copies.js"
 * @import { Card } from "../storage/items.js"
 * @import { Vault } from "../storage/vault.js"
 * @typedef {Pick<Share, "card_id" | "copy_id" | "verifier">} Use
 * @typedef {(held: HeldCredential) => Place[] | null} Finder Null if it lacks what is wanted.
 */
/**
 * @typedef {object} Choice
 * @property {HeldCredential} held
 * @property {Place[]} places
 * @property {string[]} seen_by The other verifiers that had it, if this one did not.
 */

const FEW = 2;
const SOON_DAYS = 30;

/**
 * The history, which is read only if one of these has copies to choose from.
 * @param {Vault} vault
 * @param {Card[]} cards
 */
export async function usesOf(vault, cards) {
  return cards.some((card) => card.is_batched) ? vault.all(Share) : [];
}

/**
 * @param {Card} card
 * @param {string[]} seenBy
 */
export function reuseWarning(card, seenBy) {
  const message =
    `${card.name} has no unused copy for this, so nothing was shared. The one that it would ` +
    `use was shown to ${countText(seenBy.length, "other verifier")}, and together they could ` +
    "tell that it is you.";
  return new DaykeyError("copy_reuse", message, "reuse");
}

/**
 * @param {Card} card
 * @param {Use[]} shares
 * @returns {(copy: Copy) => Set<string>}
 */
function verifiersByCopy(card, shares) {
  const seen = new Map();
  for (const { copy_id, verifier } of shares.filter((share) => share.card_id === card.id)) {
    const id = copy_id ?? card.id;
    seen.set(id, (seen.get(id) ?? new Set()).add(verifier));
  }
  return (copy) => seen.get(copy.id) ?? new Set();
}

/**
 * Null for a credential that does not come in batches.
 * @param {Card} card
 * @param {Use[]} shares
 * @param {Date} now
 */
export function stockOf(card, shares, now) {
  if (!card.is_batched) return null;
  const [today, seen, { usable, last_day }] = [
    todayFor(card, now),
    verifiersByCopy(card, shares),
    card,
  ];
  const unused = usable.filter((copy) => copy.last >= today && !seen(copy).size).length;
  const until = spansOf(card).at(-1)?.[1] ?? null;
  const ends_soon = Boolean(
    until && last_day && until < last_day && until < addDays(today, SOON_DAYS),
  );
  const goesOn = !card.is_revoked && today <= (last_day ?? today);
  return {
    unused,
    until,
    ends_soon,
    has_spoiled: card.spoiled.includes(card.copies.at(-1)?.id ?? card.id),
    is_low: goesOn && (unused <= FEW || ends_soon),
    is_out: goesOn && (until === null || until < today),
    can_refill: goesOn && card.refill !== null,
  };
}

/**
 * The periods within which one code can show days, the earliest first.
 * @param {Card} card
 */
export function spansOf(card) {
  /** @type {string[][]} */
  const spans = [];
  for (const text of card.usable.map((copy) => `${copy.first} ${copy.last}`).sort()) {
    const [first, last] = text.split(" ");
    if (spans.at(-1)?.[0] === first) spans.pop();
    if ((spans.at(-1)?.[1] ?? "") < last) spans.push([first, last]);
  }
  return spans;
}

/**
 * As many of these as one copy covers. Among equals, the latest.
 * @param {Card} card
 * @param {string[]} days
 */
export function mostCovered(card, days) {
  return spansOf(card)
    .map(([first, last]) => days.filter((day) => first <= day && day <= last))
    .reduce((most, covered) => (covered.length >= most.length ? covered : most), []);
}

/**
 * The best copy of each batch that covers the days, the best first, with who else saw it.
 * A device takes from the back of a batch, since it and its host may both hold the card.
 * @param {Card} card
 * @param {Use[]} shares
 * @param {string} verifier
 * @param {string[]} days
 * @param {string} today
 */
export function ranked(card, shares, verifier, days, today) {
  const [seen, { usable }] = [verifiersByCopy(card, shares), card];
  const [first, last] = [days[0] ?? today, days.at(-1) ?? today];
  const covering = usable.filter((copy) => copy.covers(first) && copy.covers(last));
  const rank = (/** @type {Copy} */ copy) => (seen(copy).has(verifier) ? -1 : seen(copy).size);
  const inOrder = (covering.length || days.length ? covering : usable)
    .reverse()
    .sort((a, b) => rank(a) - rank(b) || a.batch - b.batch);
  return inOrder
    .filter((copy) => inOrder.find(({ batch }) => batch === copy.batch) === copy)
    .map((copy) => ({ copy, seen_by: rank(copy) < 0 ? [] : [...seen(copy)].sort() }));
}

/**
 * A copy that is out of date is taken only if no other would do.
 * @param {Card} card
 * @param {Use[]} shares
 * @param {string} verifier
 * @param {string[]} days In order.
 * @param {Date} now
 * @param {Finder} find
 * @returns {Choice}
 */
export function choose(card, shares, verifier, days, now, find) {
  const wanted = find(card.latest) ?? [];
  if (!card.is_batched) return { held: card.held, places: wanted, seen_by: [] };
  let outdated;
  for (const { copy, seen_by } of ranked(card, shares, verifier, days, todayFor(card, now))) {
    const [{ held }, places] = [copy, find(copy.held)];
    if (!places) continue;
    const isAlive = days.length > 0 || held.holdsAt(now);
    if (isAlive && isSame(valuesAt(held, places), valuesAt(card.latest, wanted))) {
      return { held, places, seen_by };
    }
    outdated ??= { held, places, seen_by };
  }
  if (!outdated) throw noCopy(card, days);
  return outdated;
}

/**
 * Held to what the holder saw of one of these, since the copy is chosen again on sharing.
 * @param {Card} card
 * @param {Finder} find
 * @param {string[]} copyIds
 * @returns {Finder}
 */
export function asShown(card, find, copyIds) {
  const shown = card.all_copies.find(({ id }) => copyIds.includes(id))?.held;
  if (!shown || !card.is_batched) return find;
  const agreed = claimsRevealedBy(shown, find(shown) ?? []);
  return (held) => {
    const places = find(held);
    return places && isSame(claimsRevealedBy(held, places), agreed) ? places : null;
  };
}

/**
 * @param {HeldCredential} held
 * @param {Place[]} places
 */
function valuesAt(held, places) {
  return places.flatMap((place) => select(held.claims, place)).map(([, value]) => value);
}

/**
 * @param {Card} card
 * @param {string[]} days
 */
function noCopy(card, days) {
  const more = card.refill ? "Get more copies" : "Ask the issuer for a new offer";
  const spans = spansOf(card);
  if (!spans.length) {
    return new DaykeyError("no_copy", `Verifiers accept no copy that you have of it. ${more}.`);
  }
  if (mostCovered(card, days).length === days.length) {
    return new DaykeyError("no_copy", "No copy for these days has these details.", "claims");
  }
  const periods = spans.slice(-5).map(([first, last]) => `from ${first} to ${last}`);
  const [reach, last] = [spans[spans.length - 1][1], days[days.length - 1]];
  const later = reach < last && last <= card.valid_until ? ` ${more} for later days.` : "";
  return new DaykeyError(
    "outside_validity",
    `No one copy of the credential covers these days. Choose days ${periods.join(", or ")}.${later}`,
    "days",
  );
}
