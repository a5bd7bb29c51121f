// The wallet on a device. It draws the hosted wallet's screens, from what the device keeps.

import { LOCK_MESSAGES, Session } from "./actions/sessions.js";
import { Background } from "./app/background.js";
import { Browser, takeLastWords } from "./app/browsing.js";
import { lookForUpdate, onUpdate } from "./app/installing.js";
import { showNotice, showProgress } from "./app/notices.js";
import { Routes } from "./app/routing.js";
import { draw } from "./app/screens.js";
import { page, Visit } from "./app/visit.js";
import { fromBase64, fromCbor } from "./lib/values/encoding.js";
import { DaykeyError } from "./lib/values/errors.js";
import { VIEWS, viewFor } from "./views/all.js";

/**
 * @import { Screens } from "./app/screens.js"
 * @import { App } from "./app/visit.js"
 */

/**
 * @param {Visit} visit
 * @param {unknown} error
 */
function failure(visit, error) {
  if (error instanceof DaykeyError) {
    if (error.code === "needs_host_passphrase") return visit.redirect("device.host_sign_in");
    if (error.code === "damaged_data" && !visit.app.session.vault) {
      visit.flash(error.message, "warning");
      return visit.redirect("device.forget");
    }
    return page("shell/error.html", { title: "That did not work", message: error.message });
  }
  console.error(error);
  return page("shell/error.html", {
    title: "Something went wrong here",
    message: "What was saved before is safe. Go back and look whether your last step was saved.",
  });
}

async function start() {
  /** @type {Screens} */
  const screens = await (await fetch("screens.json", { credentials: "omit" })).json();
  const lastWords = takeLastWords();
  /** @type {App} */
  const app = {
    session: new Session({ onLock: (reason) => browser.startAgain(LOCK_MESSAGES[reason]) }),
    background: new Background(showProgress),
    routes: new Routes(screens.paths, Object.keys(VIEWS)),
    setup: fromCbor(fromBase64(screens.setup, "host's settings"), "host's settings"),
    flashes: lastWords ? [["info", lastWords]] : [],
  };
  onUpdate(() =>
    showNotice("The wallet was updated, and keeps all that it had. Reload to use the new version."),
  );

  const browser = new Browser(app.session, async (hash, posted) => {
    const visit = new Visit(app, hash, posted);
    let outcome;
    try {
      await visit.readDevice();
      const lastHeard = visit.device?.host_time;
      outcome = await (await viewFor(visit))(visit);
      await visit.readDevice();
      // Only when the host has just been asked for something anyway.
      if (lastHeard && (visit.device?.host_time ?? 0) > lastHeard) lookForUpdate();
    } catch (error) {
      outcome = failure(visit, error);
    }
    const { template, context = {} } = outcome;
    return { ...outcome, html: template && draw(screens, visit, template, context) };
  });
  await app.session.resume().catch(() => {}); // The unlock page meets the same fault, and tells it.
  await browser.showCurrent();
}

await start();
