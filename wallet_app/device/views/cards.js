// Pages to see, add and remove credentials.

import { isRequest } from "../actions/answering.js";
import { allCards, findCard, removeCard } from "../actions/cards.js";
import { stockOf, usesOf } from "../actions/choosing.js";
import * as own from "../actions/own_status.js";
import { failedPage, page } from "../app/visit.js";
import { DaykeyError } from "../lib/values/errors.js";
import { Markup } from "../templating/values.js";
import { reviewRequest } from "./answers.js";
import { getMoreCopies, stock } from "./copies.js";
import { notBackedUp } from "./keeping.js";

/** @import { View, Visit } from "../app/visit.js" */

/** @type {View} */
export async function home(visit) {
  await visit.host.dropOldRequests(visit.clock.now());
  const unsaved = visit.device?.host_has_copy ? [] : await notBackedUp(visit);
  const cards = await allCards(visit.vault);
  const shares = await usesOf(visit.vault, cards);
  const stocks = new Map(cards.map((card) => [card.id, stockOf(card, shares, visit.clock.now())]));
  return page("home.html", { cards, stocks, unsaved });
}

/** @type {View} */
export async function refresh(visit) {
  const host = visit.host;
  for (const card of await host.takeNew()) visit.flash(`${card.name} is now in your wallet.`);
  await visit.readDevice(); // The host has just told the time.
  const errors = await own.refresh(host, visit.vault, visit.clock.now());
  for (const error of errors) visit.flash(error.message, "warning");
  return visit.redirect("cards.home");
}

/**
 * @param {Visit} visit
 * @param {File} picture
 */
async function codesIn({ app }, picture) {
  /** @type {typeof import("../lib/qr/scanning.js")} */
  const reader = await import(app.routes.urlFor("static", { filename: "built/reader.js" }));
  return reader.codesInFile(picture).catch((error) => {
    // That bundle has a class of its own for errors.
    throw typeof error.code === "string"
      ? new DaykeyError(error.code, error.message, "picture")
      : error;
  });
}

/** @type {View} */
export async function add(visit) {
  if (!visit.isPost) return page("add.html");
  const picture = visit.form.file("picture");
  try {
    const texts = picture ? await codesIn(visit, picture) : [visit.form.get("offer")];
    const link =
      texts.find((text) => text.includes("credential_offer") || isRequest(text)) ?? texts[0];
    return await (isRequest(link) ? reviewRequest(visit, link) : reviewOffer(visit, link));
  } catch (error) {
    return failedPage("add.html", error);
  }
}

/**
 * @param {Visit} visit
 * @param {string} link
 */
async function reviewOffer(visit, link) {
  return page("offer.html", { ...(await visit.host.describeOffer(link)), link });
}

/** @type {View} */
export async function accept(visit) {
  const link = visit.form.get("offer");
  try {
    const { added, warnings } = await visit.host.acceptOffer(link, visit.form.get("tx_code"));
    for (const card of added) visit.flash(`${card.name} is now in your wallet.`);
    for (const warning of warnings) visit.flash(warning, "warning");
    return visit.redirect("cards.show", { card_id: added[0].id });
  } catch (error) {
    const again = await reviewOffer(visit, link).catch(() => null);
    return failedPage(again ? "offer.html" : "add.html", error, again?.context);
  }
}

/**
 * As it is now, since a step may have spoiled or added copies.
 * @param {Visit} visit
 */
async function cardShown(visit) {
  const card = await findCard(visit.vault, visit.params.card_id);
  return { card, stock: await stock(visit, card) };
}

/** @type {View} */
export async function show(visit) {
  return page("card.html", await cardShown(visit));
}

/** @type {View} */
export async function refill(visit) {
  const card = await findCard(visit.vault, visit.params.card_id);
  try {
    await getMoreCopies(visit, card);
  } catch (error) {
    return failedPage("card.html", error, await cardShown(visit));
  }
  return visit.redirect("cards.show", { card_id: card.id });
}

/** @type {View} */
export async function status(visit) {
  const { vault, app, clock } = visit;
  const card = await findCard(vault, visit.params.card_id);
  try {
    const told = await own.ownStatus(visit.host, vault, card, clock.now(), app.background.present);
    return page("status.html", {
      ...told,
      ...(await cardShown(visit)),
      html: new Markup(told.html),
    });
  } catch (error) {
    return failedPage("card.html", error, await cardShown(visit));
  }
}

/** @type {View} */
export async function remove(visit) {
  const card = await findCard(visit.vault, visit.params.card_id);
  if (visit.isPost) {
    await removeCard(visit.vault, card.id);
    visit.flash(`${card.name} was removed.`);
    return visit.redirect("cards.home");
  }
  return page("remove.html", { card, host_has_copy: visit.device?.host_has_copy });
}
