// Reading one's own status with the host's help, and keeping what was read.

import { ownTrust, signingKeyOf } from "../lib/holder.js";
import { DaykeyError } from "../lib/values/errors.js";
import { Card } from "../storage/items.js";
import { allCards, todayFor } from "./cards.js";
import { ranked, usesOf } from "./choosing.js";

/** @import { HeldCredential } from "../lib/holder.js" */
/** @import { DaySummary } from "../lib/status/summary.js" */
/** @import { Copy } from "../storage/copies.js" */
/** @import { KnownStatus } from "../storage/items.js" */
/** @import { Vault } from "../storage/vault.js" */
/** @import { Host } from "./host.js" */
/** @import { Present } from "./sharing.js" */

const SELF = "https://holder.invalid"; // An audience that no verifier can be.
const MOST_BATCHES = 5; // Tried in one check, while each proves spoiled.
/** Verifiers cannot accept such a card. An outage, by contrast, says nothing about it. */
export const REFUSALS = [
  "bad_certificate",
  "bad_signature",
  "certificate_expired",
  "certificate_revoked",
  "conflicting_tables",
  "disowned_key",
  "key_not_current",
  "not_listed",
  "records_lost",
  "tables_disagree",
  "unsupported_status",
  "untrusted_authority",
  "wrong_certificate",
  "wrong_day_value",
];

/**
 * A card that was removed meanwhile stays removed, and a later reading stays too.
 * @param {Vault} vault
 * @param {Card} card
 * @param {KnownStatus} known
 */
function record(vault, card, known) {
  return vault.update(Card, card.id, (stored) => {
    const time = stored?.known?.checked_at.getTime() ?? 0;
    const isOvertaken =
      time !== card.known?.checked_at.getTime() && time > known.checked_at.getTime();
    return stored && !isOvertaken ? new Card({ ...stored, known }) : null;
  });
}

/**
 * @template T
 * @param {Vault} vault
 * @param {Card} card
 * @param {Date} now
 * @param {Promise<T>} reading
 */
function recordingRefusal(vault, card, now, reading) {
  return reading.catch(async (error) => {
    if (error instanceof DaykeyError && REFUSALS.includes(error.code)) {
      await record(vault, card, { status: "unavailable", checked_at: now });
    }
    throw error;
  });
}

/**
 * Whether the fault is the copy's own, and will last.
 * @param {unknown} error
 */
function spoils(error) {
  return error instanceof DaykeyError && ["records_lost", "disowned_key"].includes(error.code);
}

/**
 * A batch has one signing key and one sequence number, so its copies fail together.
 * @param {Vault} vault
 * @param {Card} card
 * @param {number} batch
 */
async function spoil(vault, card, batch) {
  if (!card.is_batched) return;
  const ids = card.all_copies.filter((copy) => copy.batch === batch).map((copy) => copy.id);
  await vault.update(
    Card,
    card.id,
    (stored) => stored && new Card({ ...stored, spoiled: [...stored.spoiled, ...ids] }),
  );
}

/**
 * By the newest batch that is good. Each is read, so that no spoiled copy is offered.
 * The day is the summary's if there is one, so a wrong clock here cannot pick another.
 * @param {Vault} vault
 * @param {Card} card
 * @param {Promise<DaySummary>} fetching
 * @param {Date} now
 */
async function summarised(vault, card, fetching, now) {
  const day = await fetching.then(
    (found) => found.day,
    () => todayFor(card, now),
  );
  const copies = card.usable.length ? card.usable : card.all_copies.slice(-1);
  const covering = copies.filter((copy) => copy.covers(day));
  if (!covering.length) return "outside_validity";
  const summary = await fetching;
  let status, failure;
  for (const [batch, copy] of new Map(covering.map((one) => [one.batch, one]))) {
    try {
      status = readIn(summary, copy.held);
    } catch (error) {
      failure = error;
      if (spoils(error)) await spoil(vault, card, batch);
    }
  }
  if (!status) throw failure;
  return status;
}

/**
 * @param {DaySummary} summary
 * @param {HeldCredential} held
 */
function readIn(summary, held) {
  if (summary.disowned.includes(String(signingKeyOf(held)))) {
    throw new DaykeyError(
      "disowned_key",
      "The credential is signed by a key that its issuer has disowned. Do not rely on it. " +
        "The issuer must replace it.",
    );
  }
  const firstSequence = /** @type {number} */ (held.first_sequence);
  return summary.statusOf(held.daySecret(summary.day), firstSequence);
}

/**
 * Read each card with day tables from its issuer's summary. An error names its card.
 * An issuer is asked even if its cards have ended, or the day when that stops would name one.
 * @param {Host} host
 * @param {Vault} vault
 * @param {Date} now
 */
export async function refresh(host, vault, now) {
  const cards = (await allCards(vault)).filter((card) => card.has_day_tables);
  const errors = [];
  for (const issuer of [...new Set(cards.map((card) => card.held.issuer))].sort()) {
    const summary = host.summaryOf(issuer);
    for (const card of cards.filter(({ held }) => held.issuer === issuer)) {
      try {
        const status = await recordingRefusal(
          vault,
          card,
          now,
          summarised(vault, card, summary, now),
        );
        await record(vault, card, { status, checked_at: now });
      } catch (error) {
        if (!(error instanceof DaykeyError)) throw error;
        const said = `The status of ${card.name} was not refreshed. ${error.message}`;
        errors.push(new DaykeyError(error.code, said));
      }
    }
  }
  return errors;
}

/**
 * With reasons, of the copy that a new verifier would get. The host reads it from a code for
 * today, which shows no claim that can be hidden.
 * `known` is null if nothing was learned, and the card then keeps the one it had.
 * @param {Host} host
 * @param {Vault} vault
 * @param {Card} card
 * @param {Date} now
 * @param {Present} present
 */
export async function ownStatus(host, vault, card, now, present) {
  const hostNow = await host.time(); // It is the host that judges the code's day and age.
  const today = todayFor(card, hostNow);
  const nextUp = ranked(card, await usesOf(vault, [card]), SELF, [today], today);
  const copies = nextUp.length ? nextUp.map(({ copy }) => copy) : card.all_copies.slice(-1);

  /**
   * @param {Copy[]} left
   * @returns {ReturnType<Host["statusShownBy"]>}
   */
  async function read([{ held, batch }, ...others]) {
    const [, day] = [held.valid_from, today, held.valid_until].sort();
    const days = card.has_day_tables ? [day] : null;
    const shown = await present(held, { to: SELF, days, now: hostNow, reasons: true });
    const reading = host.statusShownBy(shown, ownTrust(held));
    if (!(await reading.then((told) => told.spoils, spoils))) return reading;
    await spoil(vault, card, batch);
    return others.length ? read(others) : reading;
  }

  const reading = read(copies.slice(0, MOST_BATCHES));
  const { status, ...page } = await recordingRefusal(vault, card, now, reading);
  const known = status ? { status, checked_at: now } : null;
  if (known) await record(vault, card, known);
  return { ...page, known };
}
