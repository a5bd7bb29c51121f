// Draws a template, with what the hosted wallet gives to every one.

import { isCurrent } from "../actions/cards.js";
import { claimsRevealedBy } from "../lib/holder.js";
import { codeUri } from "../lib/qr/drawing.js";
import { formatDays } from "../lib/values/day_lists.js";
import { renderTemplate } from "../templating/templates.js";
import { learnCountries } from "../wording/codes.js";
import * as display from "../wording/display.js";
import * as structure from "../wording/structure.js";
import * as wording from "../wording/wallet.js";

/**
 * @import { Card } from "../storage/items.js"
 * @import { Visit } from "./visit.js"
 * @typedef {{trees: any, setup: string, paths: Record<string, string>, globals: Record<string, any>}} Screens
 */

export const FILTERS = {
  claim: display.claimText,
  claim_shape: structure.claimShape,
  colour: wording.colour,
  counted: display.countText,
  day: display.dayText,
  day_list: formatDays,
  days: display.daysText,
  extent: wording.extent,
  holder: display.holderName,
  humanise: display.humanise,
  moment: display.momentText,
  picture_key: structure.pictureKey,
  portrait_claim: structure.portraitClaim,
  prose: display.proseText,
  qr_uri: codeUri,
  readable_days: wording.readableDays,
  status_label: (/** @type {keyof typeof display.STATUS_LABELS} */ status) =>
    display.STATUS_LABELS[status],
  summary: wording.summary,
};

/**
 * @param {Screens} screens
 * @param {Visit} visit
 * @param {string} template
 * @param {Record<string, any>} context
 */
export function draw(screens, visit, template, context) {
  const { app, clock, device, form } = visit;
  const vault = app.session.vault;
  learnCountries(screens.globals.countries ?? {});
  const globals = {
    ...screens.globals,
    on_device: true,
    code_reader: app.routes.urlFor("static", { filename: "built/reader.js" }),
    request: { form, args: visit.args, endpoint: visit.endpoint, script_root: "#" },
    current_user: { is_authenticated: Boolean(vault), name: vault?.name },
    service: { known_verifiers: device?.setup?.known_verifiers ?? {} },
    idle_seconds: visit.idleSeconds,
    clock_doubt: clock.doubt,
    damaged: vault?.damaged,
    url_for: app.routes.urlFor,
    csrf_token: () => "", // Nothing is posted, so nothing can be forged.
    is_erasing: () => false,
    get_flashed_messages: () => app.flashes.splice(0),
    period: display.periodText,
    validity: display.validityText,
    age: (/** @type {Date} */ moment) => wording.ageText(moment, clock.now()),
    is_current: (/** @type {Card} */ card) => isCurrent(card, clock.now()),
    disclosed: claimsRevealedBy,
  };
  return renderTemplate(screens.trees, FILTERS, globals, template, context);
}
