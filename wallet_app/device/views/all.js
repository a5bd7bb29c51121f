// The device's views, under the hosted wallet's names for them.

import { page } from "../app/visit.js";
import { keptState } from "../storage/vault.js";
import * as account from "./account.js";
import * as answers from "./answers.js";
import * as cards from "./cards.js";
import * as keeping from "./keeping.js";
import * as sharing from "./sharing.js";

/** @import { View, Visit } from "../app/visit.js" */

/** @type {View} */
const toStart = async (visit) => visit.redirect("cards.home");

/**
 * An address alone, which any site can link to, must change nothing.
 * @param {View} view
 * @returns {View}
 */
const onPost = (view) => (visit) => (visit.isPost ? view(visit) : toStart(visit));

/** @type {Record<string, View>} */
export const VIEWS = {
  "account.lock": onPost(account.lock),
  "account.settings": account.settings,
  "answers.answer": onPost(answers.answer),
  "answers.authorize": answers.authorize,
  "cards.accept": onPost(cards.accept),
  "cards.add": cards.add,
  "cards.home": cards.home,
  "cards.refill": onPost(cards.refill),
  "cards.refresh": onPost(cards.refresh),
  "cards.remove": cards.remove,
  "cards.show": cards.show,
  "cards.status": onPost(cards.status),
  "device.delete_copy": keeping.deleteCopy,
  "device.drop_damaged": onPost(account.dropDamaged),
  "device.forget": keeping.forget,
  "device.host_sign_in": keeping.signInToHost,
  "device.keep": toStart,
  "device.own_clock": onPost(account.ownClock),
  "sharing.choose": sharing.choose,
  "sharing.code": sharing.code,
  "sharing.file": sharing.file,
  "sharing.history": sharing.history,
  "sharing.renew": onPost(sharing.renew),
};

/** @type {View} */
const notFound = async () =>
  page("shell/error.html", {
    title: "Page not found",
    message: "Check the address, or go back to the start.",
  });

/**
 * Until a wallet is open, every address shows the step that opens one.
 * @param {Visit} visit
 */
export async function viewFor({ app, endpoint }) {
  if (app.session.vault) return endpoint ? VIEWS[endpoint] : notFound;
  if (endpoint === "device.forget") return keeping.forget; // Also for one too damaged to open.
  return (await keptState()) === "none" ? keeping.keep : account.unlock;
}
