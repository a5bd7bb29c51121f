// Reading one's own status with the host's help, and keeping what was read.

import { ownTrust } from "../lib/holder.js";
import { dayAt } from "../lib/values/days.js";
import { Fields, fromAnyBase64 } from "../lib/values/encoding.js";
import { DaykeyError } from "../lib/values/errors.js";
import { Card } from "../storage/items.js";
import { allCards, todayFor } from "./cards.js";

/** @import { HeldCredential } from "../lib/holder.js" */
/** @import { DaySummary } from "../lib/status/summary.js" */
/** @import { KnownStatus } from "../storage/items.js" */
/** @import { Vault } from "../storage/vault.js" */
/** @import { Host } from "./host.js" */

const SELF = "https://holder.invalid"; // An audience that no verifier can be.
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
 * An issuer with day tables names its key by thumbprint.
 * @param {HeldCredential} held
 */
function signingKeyOf(held) {
  const what = "stored credential";
  const [header] = Fields.fromCbor(held.toBytes(), what).get("sd_jwt", "str").split(".", 1);
  return Fields.fromJson(fromAnyBase64(header, what), what).member("kid");
}

/**
 * The day is the summary's if there is one, so a wrong clock here cannot pick another.
 * @param {Card} card
 * @param {Promise<DaySummary>} fetching
 * @param {Date} now
 */
async function summarised(card, fetching, now) {
  const { held } = card;
  const day = await fetching.then(
    (found) => found.day,
    () => todayFor(card, now),
  );
  if (day < held.valid_from || day > held.valid_until) return "outside_validity";
  const summary = await fetching;
  if (summary.disowned.includes(signingKeyOf(held))) {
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
        const status = await recordingRefusal(vault, card, now, summarised(card, summary, now));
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
 * With reasons. The host reads it from a code for today, which shows no claim that can be hidden.
 * `known` is null if nothing was learned, and the card then keeps the one it had.
 * @param {Host} host
 * @param {Vault} vault
 * @param {Card} card
 * @param {Date} now
 * @param {(held: HeldCredential, options: {to: string, days: string[] | null, now: Date,
 *   reasons: boolean}) => Promise<string>} present
 */
export async function ownStatus(host, vault, card, now, present) {
  const { held } = card;
  const hostNow = await host.time(); // It is the host that judges the code's day and age.
  const [, day] = [held.valid_from, dayAt(hostNow, held.time_zone), held.valid_until].sort();
  const days = card.has_day_tables ? [day] : null;
  const shown = await present(held, { to: SELF, days, now: hostNow, reasons: true });
  const reading = host.statusShownBy(shown, ownTrust(held));
  const { status, ...page } = await recordingRefusal(vault, card, now, reading);
  const known = status ? { status, checked_at: now } : null;
  if (known) await record(vault, card, known);
  return { ...page, known };
}
