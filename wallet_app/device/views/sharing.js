// Pages to choose claims and days, show the code, and look back.

import { markedName, readQuestion } from "../actions/answering.js";
import { findCard, todayFor } from "../actions/cards.js";
import { asShown, spansOf, stockOf } from "../actions/choosing.js";
import { ticksOf } from "../actions/claims.js";
import * as sharing from "../actions/sharing.js";
import { failedPage, page } from "../app/visit.js";
import { pointerText } from "../lib/credentials/claim_paths.js";
import { IN_PERSON_LIFETIME } from "../lib/credentials/key_binding.js";
import { isDeskCode } from "../lib/openid/desk_codes.js";
import { sheetPng } from "../lib/qr/drawing.js";
import { toCodes } from "../lib/qr/frames.js";
import { formatDays, parseDay } from "../lib/values/day_lists.js";
import { addDays, dayAt, daysBetween } from "../lib/values/days.js";
import { DaykeyError } from "../lib/values/errors.js";
import { getMoreCopies } from "./copies.js";

/**
 * @import { Form } from "../app/form.js"
 * @import { Outcome, View, Visit } from "../app/visit.js"
 * @import { Card, Share } from "../storage/items.js"
 */

const DAYS_FROM_TODAY = new Map(Object.entries({ today: 1, week: 7, month: 30 }));

/**
 * @param {Form} form
 * @param {Card} card
 * @param {string} today
 */
function chosenDays(form, card, today) {
  /** @param {string} field */
  const dayIn = (field) => {
    if (form.get(field)) return parseDay(form.get(field), today, field);
    throw new DaykeyError("missing_value", "The date is missing. Fill it in.", field);
  };
  const preset = form.get("preset");
  const count = DAYS_FROM_TODAY.get(preset);
  if (count) {
    const run = daysBetween(today, addDays(today, count - 1));
    const reach =
      spansOf(card)
        .filter(([first]) => first <= today)
        .at(-1)?.[1] ?? today;
    return run.filter((day) => day === today || day <= reach);
  }
  if (preset === "past") return [dayIn("past_day")];
  return preset === "period" ? `${dayIn("first_day")}..${dayIn("last_day")}` : form.get("days");
}

/**
 * What the desk code that led here asks of this card.
 * @param {Visit} visit
 * @param {Card} card
 */
async function deskFor({ args, vault, clock, host }, card) {
  const link = args.get("desk") ?? "";
  if (!isDeskCode(link)) return null;
  const question = await readQuestion(vault, link, clock.now(), host);
  if (question.problem) throw question.problem;
  const { asker } = question.request;
  const fitting = [...question.candidates.values()].flat().find((one) => one.card.id === card.id);
  return {
    address: asker.client_id,
    name: markedName(asker),
    claims: fitting?.places.map(pointerText) ?? [],
    reasons: question.asks_for_reasons,
  };
}

/**
 * Names by address: those used before, the known, and the one whose desk code led here.
 * @param {Visit} visit
 * @param {Share[]} shares
 * @param {{address: string, name: string} | null} desk
 */
function verifiersFor({ device }, shares, desk) {
  const known = Object.entries(device?.setup?.known_verifiers ?? {});
  const names = new Map([...sharing.verifiersUsed(shares), ...known]);
  return desk ? names.set(desk.address, desk.name) : names;
}

/** @param {Form} form */
function chosenVerifier(form) {
  const address = form.get("to").trim() || form.get("verifier");
  if (!address) throw new DaykeyError("bad_address", "Choose whom to share with.", "verifier");
  return address;
}

/**
 * @param {Visit} visit
 * @param {Card} card
 * @param {Share[]} shares
 * @param {Date} now
 */
function planFrom(visit, card, shares, now) {
  const { form } = visit;
  // The days that were reviewed are the days shared, even if midnight has passed since.
  const isFirst = form.get("step") === "review";
  const days = isFirst ? chosenDays(form, card, todayFor(card, now)) : form.get("reviewed");
  return sharing.planShare(
    card,
    chosenVerifier(form),
    card.has_day_tables ? days : null,
    form.getlist("claims"),
    now,
    { reasons: visit.choseReasons(), shares },
  );
}

/**
 * The page for the step that was posted. After a failure it is the review, and shares nothing.
 * @param {Visit} visit
 * @param {unknown} [failure]
 * @returns {Promise<Outcome>}
 */
async function sharingStep(visit, failure) {
  const { app, clock, form, vault } = visit;
  const card = await findCard(vault, visit.params.card_id);
  const [shares, desk] = [await sharing.history(vault), await deskFor(visit, card)];
  const verifiers = verifiersFor(visit, shares, desk);
  const shown = {
    today: todayFor(card, clock.now()),
    verifiers,
    stock: stockOf(card, shares, clock.now()),
  };
  const choices = () => ({
    ...shown,
    card,
    desk,
    spans: spansOf(card),
    ticks: ticksOf(card.latest),
  });
  const step = form.get("step");
  if (!["review", "refill", "confirm"].includes(step)) return page("share.html", choices());
  let plan;
  try {
    plan = planFrom(visit, card, shares, clock.nowForCode());
  } catch (error) {
    return failedPage("share.html", error, choices());
  }
  if (step !== "confirm" || failure) {
    if (plan.reasons) app.background.warmUp(plan.held);
    const context = { ...shown, plan, reviewed: formatDays(plan.days) };
    return failure ? failedPage("review.html", failure, context) : page("review.html", context);
  }
  try {
    const agreed = { ...plan, find: asShown(card, plan.find, form.getlist("copy")) };
    const [share] = await sharing.makeShares(vault, [agreed], clock.nowForCode(), {
      present: app.background.present,
      asking: { verifier_name: verifiers.get(plan.verifier) },
      reuse: form.getlist("reuse"),
    });
    return visit.redirect("sharing.code", { share_id: share.id });
  } catch (error) {
    return sharingStep(visit, error); // Another tab may have taken the last unused copy just now.
  }
}

/** @type {View} */
export async function choose(visit) {
  if (visit.form.get("step") === "refill") {
    try {
      await getMoreCopies(visit, await findCard(visit.vault, visit.params.card_id));
    } catch (error) {
      return sharingStep(visit, error);
    }
  }
  return sharingStep(visit);
}

/** @type {View} */
export async function code({ vault, params, args, clock }) {
  const { share, presentation } = await sharing.findShare(vault, params.share_id);
  const usual = toCodes(presentation);
  const freshUntil = new Date(+share.made_at + IN_PERSON_LIFETIME);
  return page("code.html", {
    share,
    codes:
      usual.length === 1 && args.has("moving") ? toCodes(presentation, { moving: true }) : usual,
    fits_one_code: usual.length === 1,
    fresh_until: freshUntil,
    seconds_left: Math.trunc((+freshUntil - +clock.now()) / 1000),
    today: dayAt(clock.now(), share.time_zone),
  });
}

/** @type {View} */
export async function renew(visit) {
  const { share_id } = visit.params;
  await sharing.renewShare(visit.vault, share_id, visit.clock.nowForCode());
  return visit.redirect("sharing.code", { share_id });
}

/** @type {View} */
export async function file({ vault, params: { share_id, file_type } }) {
  const { presentation } = await sharing.findShare(vault, share_id);
  if (file_type === "pdf") {
    print(); // The page has every frame, and the browser can save it as a PDF.
    return {};
  }
  const isPicture = file_type === "png";
  const content = isPicture ? await sheetPng(toCodes(presentation)) : presentation;
  const name = `presentation-${share_id.slice(0, 6)}.${isPicture ? "png" : "txt"}`;
  return { download: new File([/** @type {BlobPart} */ (content)], name) };
}

/** @type {View} */
export async function history({ vault, clock }) {
  /** @param {Share} share */
  const isRunning = (share) =>
    share.is_watchable || (share.days.at(-1) ?? "") >= dayAt(clock.now(), share.time_zone);
  const shares = await sharing.history(vault);
  return page("history.html", {
    running: shares.filter(isRunning),
    ended: shares.filter((share) => !isRunning(share)),
  });
}
