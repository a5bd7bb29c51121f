// One step of the holder's, which is to the device what a request is to the hosted wallet.

import { Clock } from "../actions/clock.js";
import { Host } from "../actions/host.js";
import { DaykeyError } from "../lib/values/errors.js";
import { Device } from "../storage/items.js";
import { proseText } from "../wording/display.js";
import { Form } from "./form.js";
import { ROOT } from "./installing.js";

/**
 * @import { Session } from "../actions/sessions.js"
 * @import { Background } from "./background.js"
 * @import { Routes } from "./routing.js"
 * @typedef {object} App
 * @property {Session} session
 * @property {Background} background
 * @property {Routes} routes
 * @property {any} setup The host's settings when the app was installed.
 * @property {string[][]} flashes
 * @typedef {object} Outcome With none of these, the page stays as it is.
 * @property {string} [template]
 * @property {Record<string, any>} [context]
 * @property {string} [redirect]
 * @property {boolean} [isOnce] The page cannot be made again from its address.
 * @property {boolean} [isUnlocked] So the page that was asked for can now be shown.
 * @property {File} [download]
 * @typedef {(visit: Visit) => Promise<Outcome>} View
 */

export class Visit {
  /** @type {Device | null} */
  device = null;

  /**
   * @param {App} app
   * @param {string} hash
   * @param {FormData | null} posted
   */
  constructor(app, hash, posted) {
    const { endpoint, params, query } = app.routes.match(hash);
    this.app = app;
    this.endpoint = endpoint;
    /** @type {Record<string, string>} */
    this.params = params;
    this.query = query;
    this.args = new Map(new URLSearchParams(query));
    this.isPost = posted !== null;
    this.form = new Form(posted ?? []);
  }

  /** The host's answers and other tabs change what the device knows. */
  async readDevice() {
    this.device = (await this.app.session.vault?.get(Device, Device.ID)) ?? null;
  }

  get vault() {
    const { vault } = this.app.session;
    if (!vault) throw new DaykeyError("locked", "The wallet is locked. Unlock it, then try again.");
    return vault;
  }

  get clock() {
    return new Clock(this.device);
  }

  get idleSeconds() {
    return (this.device?.setup ?? this.app.setup).idle_seconds;
  }

  get host() {
    return new Host(ROOT.href, this.vault, (message) => this.flash(message, "warning"));
  }

  /** @param {string} message */
  flash(message, tone = "message") {
    this.app.flashes.push([tone, message]);
  }

  /**
   * @param {string} endpoint
   * @param {Record<string, string>} [given]
   * @returns {Outcome}
   */
  redirect(endpoint, given) {
    return { redirect: this.app.routes.urlFor(endpoint, given) };
  }

  choseReasons() {
    return this.form.get("reasons") === "yes";
  }
}

/**
 * @param {string} template
 * @param {Record<string, any>} [context]
 * @returns {Outcome}
 */
export function page(template, context = {}) {
  return { template, context };
}

/**
 * A form again, with what went wrong. Anything but a message for the holder goes on up.
 * @param {string} template
 * @param {unknown} error
 * @param {Record<string, any>} [context]
 */
export function failedPage(template, error, context = {}) {
  if (!(error instanceof DaykeyError) || error.code === "needs_host_passphrase") throw error;
  const shown = new DaykeyError(error.code, proseText(error.message), error.field);
  return page(template, { ...context, error: shown });
}
