// Pages to put a wallet on this device, and to take it off the device or the host.

import { allCards } from "../actions/cards.js";
import { Clock } from "../actions/clock.js";
import { fetchCopy, Host } from "../actions/host.js";
import { readBackup } from "../actions/keeping.js";
import { refresh } from "../actions/own_status.js";
import { isInstalled, ROOT, uninstall } from "../app/installing.js";
import { failedPage, page } from "../app/visit.js";
import { DaykeyError } from "../lib/values/errors.js";
import { Card, Device } from "../storage/items.js";
import { createVault, forgetVault } from "../storage/vault.js";
import { countText } from "../wording/display.js";
import { chosenBackup, openSession } from "./account.js";

/** @import { View, Visit } from "../app/visit.js" */

/** @param {Visit} visit */
async function copyFromHost(visit) {
  const passphrase = visit.form.get("passphrase");
  const { name, items } = await fetchCopy(
    ROOT.href,
    visit.form.get("name"),
    passphrase,
    (message) => visit.flash(message, "warning"),
  );
  const vault = await createVault(name, passphrase, items, visit.app.background.stretch);
  const device = await vault.get(Device, Device.ID);
  if (!device?.host_has_copy) {
    const message =
      "The host's copy was deleted, so your earlier credentials are not here. Restore your backup under Settings.";
    visit.flash(message, "warning");
  }
  // A status that cannot be had now shows as not checked.
  const now = new Clock(device).now();
  await refresh(new Host(ROOT.href, vault), vault, now).catch(() => {});
  return vault;
}

/** @param {Visit} visit */
async function restore(visit) {
  const { stretch } = visit.app.background;
  const passphrase = visit.form.get("backup_passphrase");
  const items = await readBackup(await chosenBackup(visit), passphrase, stretch);
  const ids = items.filter((item) => item instanceof Card).map((card) => card.id);
  const device = new Device({
    backed_up: ids,
    taken: ids,
    host_has_copy: false,
    setup: visit.app.setup,
  });
  return createVault("restored", passphrase, [...items, device], stretch);
}

/** @type {View} */
export async function keep(visit) {
  const context = {
    desk: visit.args.has("desk"),
    hosted_answer: `${ROOT.pathname}authorize?hosted&${visit.query}`,
    name: visit.args.get("name"),
    was_cleared: await isInstalled(),
  };
  if (!visit.isPost) return page("device/keep.html", context);
  try {
    const vault = await (visit.form.get("step") === "restore" ? restore : copyFromHost)(visit);
    const opened = await openSession(visit, vault);
    const opensOffline = await isInstalled();
    const how = opensOffline
      ? "and opens here with no network."
      : "but needs a network to open. Settings says why.";
    visit.flash(`Your wallet is kept on this device, ${how}`, opensOffline ? "message" : "warning");
    return opened;
  } catch (error) {
    return failedPage("device/keep.html", error, context);
  }
}

/** @type {View} */
export async function signInToHost(visit) {
  if (!visit.isPost) return page("device/host_sign_in.html");
  try {
    await visit.host.signIn(visit.form.get("name"), visit.form.get("passphrase"));
  } catch (error) {
    return failedPage("device/host_sign_in.html", error);
  }
  visit.flash("The host knows this device now. Do your last step again.");
  return visit.redirect("cards.home");
}

/**
 * The names of the credentials that no backup from this device has.
 * @param {Visit} visit
 */
export async function notBackedUp({ vault, device }) {
  const cards = await allCards(vault);
  return cards.filter((card) => !device?.backed_up.includes(card.id)).map((card) => card.name);
}

/** @type {View} */
export async function deleteCopy(visit) {
  const context = {
    act: "Delete the host's copy",
    consequences: [
      "The host deletes your credentials, their keys and your history. Only this device and your backup will have them, so first make sure that you can find the backup's file.",
      "It keeps the wallet's name, so that it can still collect credentials for you and pass on answers. Any backups that it has made of itself keep what they hold.",
    ],
    back: visit.app.routes.urlFor("account.settings"),
  };
  try {
    if (visit.isPost) await visit.host.takeNew();
    if ((await notBackedUp(visit)).length) {
      const message =
        "Save a backup first, under Settings. This device has credentials that are in none.";
      throw new DaykeyError("no_backup", message);
    }
    if (!visit.isPost) return page("shell/confirm.html", context);
    const { left, is_erasing } = await visit.host.deleteCopy();
    if (left) {
      const kept = `The host still has ${countText(left, "credential")}, which this device does not hold whole.`;
      visit.flash(`${kept} The rest is deleted.`, "warning");
    } else visit.flash("The host's copy is deleted.");
    if (is_erasing)
      visit.flash(
        "The host is being backed up. Its disk is wiped when that ends, but that backup keeps a copy.",
        "warning",
      );
  } catch (error) {
    return failedPage("shell/confirm.html", error, context);
  }
  return visit.redirect("account.settings");
}

/** @type {View} */
export async function forget(visit) {
  if (visit.isPost) {
    history.replaceState(null, "", "#/"); // The page starts anew once its wallet is gone.
    await uninstall();
    await forgetVault();
    return visit.redirect("cards.home");
  }
  const isOnlyCopy = visit.device?.host_has_copy === false;
  return page("shell/confirm.html", {
    act: "Remove the wallet from this device",
    consequences: [
      "Its credentials, keys and history are deleted from this browser. Nobody can reset a passphrase.",
      isOnlyCopy
        ? "The host has no copy, so whatever is not in a backup is lost for good."
        : "You can copy it from the host again, if the host still has it, or restore a backup. Anything else, such as the history made here, is lost for good.",
    ],
    back: visit.app.routes.urlFor("cards.home"),
  });
}
