// Pages to answer a verifier's desk code or request.

import * as answering from "../actions/answering.js";
import { todayFor } from "../actions/cards.js";
import { failedPage, page } from "../app/visit.js";
import { formatDays } from "../lib/values/day_lists.js";
import { DaykeyError } from "../lib/values/errors.js";
import { getMoreCopies } from "./copies.js";

/**
 * @import { View, Visit } from "../app/visit.js"
 * @typedef {Awaited<ReturnType<typeof answering.readQuestion>>} Question
 */

/**
 * @param {Visit} visit
 * @param {string} link
 */
function read(visit, link) {
  return answering.readQuestion(visit.vault, link, visit.clock.now(), visit.host);
}

/**
 * @param {Visit} visit
 * @param {Question} question
 */
function consent({ app, clock }, question) {
  const { card, held } =
    [...question.candidates.values()].flat().find((one) => one.days.length) ?? {};
  if (held && question.asks_for_reasons) app.background.warmUp(held);
  return {
    question,
    error: question.problem,
    asked: formatDays(question.days),
    today: card && todayFor(card, clock.now()),
    zone: card?.held.time_zone,
  };
}

/**
 * @param {Visit} visit
 * @param {string} link
 */
export async function reviewRequest(visit, link) {
  return page("consent.html", consent(visit, await read(visit, link)));
}

/** @type {View} */
export async function authorize(visit) {
  const desk = visit.args.get("desk");
  try {
    // A request's address may work only once.
    return {
      ...(await reviewRequest(visit, desk ? `#desk=${desk}` : `?${visit.query}`)),
      isOnce: !desk,
    };
  } catch (error) {
    return failedPage("add.html", error);
  }
}

/** @type {View} */
export async function answer(visit) {
  const { form, vault } = visit;
  const link = form.get("link");
  const shown = await answering.recallQuestion(vault, link, visit.clock.now(), visit.host);
  // The other steps go through the host anyway.
  if (!shown && form.get("step") === "code") {
    const message = "The wallet no longer has this request, and nothing was shared. Scan it again.";
    return failedPage("add.html", new DaykeyError("request_not_kept", message));
  }
  const question = shown ?? (await read(visit, link));
  const chosen = new Map([...question.candidates.keys()].map((id) => [id, form.get(`card-${id}`)]));
  if (form.get("step") === "refill") return refill(visit, question, chosen);
  if (!["send", "code"].includes(form.get("step"))) return decline(visit, question);
  const choice = {
    reasons: visit.choseReasons(),
    present: visit.app.background.present,
    reuse: form.getlist("reuse"),
    shown: (/** @type {string} */ queryId) => form.getlist(`copy-${queryId}`),
  };
  let shares;
  try {
    const now = visit.clock.nowForCode();
    shares = await answering.makeAnswer(vault, question, chosen, form.get("days"), now, choice);
  } catch (error) {
    return failedPage("consent.html", error, consent(visit, question));
  }
  if (form.get("step") === "code") {
    return visit.redirect("sharing.code", { share_id: [...shares.values()][0].id });
  }
  try {
    const onward = await answering.send(visit.host, question, shares);
    return page("answered.html", { question, shares, onward });
  } catch (error) {
    return failedPage("answered.html", error, { question, shares });
  }
}

/**
 * For each chosen card whose copies are used up. Nothing is shared yet.
 * @param {Visit} visit
 * @param {Question} question
 * @param {Map<string, string>} chosen
 */
async function refill(visit, question, chosen) {
  const usedUp = [...question.candidates]
    .flatMap(([queryId, found]) => found.filter((one) => one.card.id === chosen.get(queryId)))
    .filter(({ stock, seen_by }) => stock && (seen_by.length || !stock.unused));
  try {
    for (const card of new Set(usedUp.map((one) => one.card))) await getMoreCopies(visit, card);
  } catch (error) {
    return failedPage("consent.html", error, consent(visit, question));
  }
  const { vault, clock, host } = visit;
  const again = await answering.recallQuestion(vault, question.link, clock.now(), host);
  return page("consent.html", consent(visit, again ?? (await read(visit, question.link))));
}

/**
 * @param {Visit} visit
 * @param {Question} question
 */
async function decline(visit, question) {
  let onward = null;
  try {
    onward = await answering.decline(visit.host, question);
  } catch (error) {
    if (!(error instanceof DaykeyError)) throw error;
    visit.flash(`The verifier could not be told. ${error.message}`, "warning");
  }
  return page("answered.html", { question, shares: {}, onward });
}
