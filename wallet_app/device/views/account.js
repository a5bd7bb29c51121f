// Pages to unlock, lock and back up the wallet.

import { trustOwnClock } from "../actions/clock.js";
import * as keeping from "../actions/keeping.js";
import { install, isInstalled } from "../app/installing.js";
import { failedPage, page } from "../app/visit.js";
import { DaykeyError } from "../lib/values/errors.js";
import { Card, Device } from "../storage/items.js";
import { isPersistent, keptName, unlockVault } from "../storage/vault.js";
import { countText } from "../wording/display.js";

/**
 * @import { Outcome, View, Visit } from "../app/visit.js"
 * @import { Vault } from "../storage/vault.js"
 */

/**
 * @param {Visit} visit
 * @param {Vault} vault
 * @returns {Promise<Outcome>}
 */
export async function openSession(visit, vault) {
  visit.device = await vault.get(Device, Device.ID);
  await install();
  visit.app.session.start(vault, visit.idleSeconds);
  return { isUnlocked: true };
}

/** @type {View} */
export async function unlock(visit) {
  const context = { name: await keptName() };
  if (!visit.isPost) return page("device/unlock.html", context);
  try {
    const { stretch } = visit.app.background;
    return await openSession(visit, await unlockVault(visit.form.get("passphrase"), stretch));
  } catch (error) {
    return failedPage("device/unlock.html", error, context);
  }
}

/** @type {View} */
export async function lock(visit) {
  history.pushState(null, "", "#/");
  visit.app.session.lock();
  return {};
}

/** @type {View} */
export async function ownClock(visit) {
  await trustOwnClock(visit.vault);
  visit.flash("The wallet now goes by this device's clock.");
  return visit.redirect("cards.home");
}

/** @type {View} */
export async function dropDamaged(visit) {
  await visit.vault.removeDamaged();
  return visit.redirect("cards.home");
}

/** @type {View} */
export async function settings(visit) {
  const context = {
    device: visit.device ?? {},
    opens_offline: await isInstalled(),
    is_persistent: await isPersistent(),
  };
  try {
    const step = STEPS.get(visit.form.get("step"));
    return step ? await step(visit) : page("settings.html", context);
  } catch (error) {
    return failedPage("settings.html", error, context);
  }
}

/**
 * @param {Visit} visit
 * @param {string} field
 */
async function confirmedPassphrase({ app, form }, field) {
  try {
    (await unlockVault(form.get(field), app.background.stretch)).close();
  } catch (error) {
    if (!(error instanceof DaykeyError) || error.code !== "wrong_passphrase") throw error;
    throw new DaykeyError(error.code, "The passphrase is wrong. Try again.", field);
  }
  return form.get(field);
}

/** @param {Visit} visit */
export async function chosenBackup({ form }) {
  const start = form.file("backup")?.slice(0, keeping.MAX_BACKUP_BYTES + 1) ?? new Blob();
  return new Uint8Array(await start.arrayBuffer());
}

/** @type {View} */
async function exportBackup(visit) {
  const passphrase = await confirmedPassphrase(visit, "passphrase");
  const backed_up = (await visit.vault.all(Card)).map((card) => card.id);
  const data = await keeping.exportBackup(visit.vault, passphrase, visit.app.background.stretch);
  // With storage full, the backup matters most of all.
  await visit.vault
    .update(Device, Device.ID, (device) => new Device({ ...device, backed_up }))
    .catch(() => {});
  const name = `wallet-${visit.clock.now().toISOString().slice(0, 10)}.daykey-backup`;
  return { download: new File([/** @type {BlobPart} */ (data)], name) };
}

/** @type {View} */
async function importBackup(visit) {
  const [data, passphrase] = [await chosenBackup(visit), visit.form.get("backup_passphrase")];
  const added = await keeping.importBackup(
    visit.vault,
    data,
    passphrase,
    visit.app.background.stretch,
  );
  visit.flash(`The backup added ${countText(added, "credential")}. Nothing was replaced.`);
  return visit.redirect("cards.home");
}

/** @type {View} */
async function changePassphrase(visit) {
  const { form } = visit;
  if (form.get("new") !== form.get("again")) {
    throw new DaykeyError("mismatch", "The two passphrases differ. Type them again.", "again");
  }
  await confirmedPassphrase(visit, "current");
  await keeping.changePassphrase(visit.vault, form.get("new"), visit.app.background.stretch);
  visit.flash("Your passphrase is changed. Backups made earlier still open with the old one.");
  return visit.redirect("account.settings");
}

const STEPS = new Map([
  ["export", exportBackup],
  ["import", importBackup],
  ["passphrase", changePassphrase],
]);
