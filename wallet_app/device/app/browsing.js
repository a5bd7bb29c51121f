// Does for the app what a browser does for the hosted wallet: links, forms, Back and Reload.

import { enhance } from "../../../portal_kit/pages/static/enhance.js";
import { ageText } from "../wording/wallet.js";
import { showNotice, whileWorking } from "./notices.js";
import { openStep, readTyped, restoreTyped, sealStep } from "./steps.js";

/**
 * @import { Session } from "../actions/sessions.js"
 * @import { Step } from "./steps.js"
 * @import { Outcome } from "./visit.js"
 * @typedef {(hash: string, posted: FormData | null) => Promise<Outcome & {html?: string}>} Answer
 */

const SENT_BEFORE =
  "You had already sent this, so it was not done a second time. " +
  "If you do want it twice, go back and send it once more.";

export class Browser {
  #session;
  #answer;
  #shown = new AbortController();
  /** @type {Step} */
  #step = { at: 0 };
  #turn = 0; // A slow step's page must not replace that of a later one.
  #hasEnded = false;

  /**
   * @param {Session} session
   * @param {Answer} answer
   */
  constructor(session, answer) {
    this.#session = session;
    this.#answer = answer;
    addEventListener("popstate", () => this.showCurrent());
    document.addEventListener("click", (event) => this.#clicked(event));
    document.addEventListener("submit", (event) => this.#submitted(event));
    document.addEventListener("change", () => this.#note());
    for (const use of ["pointerdown", "keydown"]) addEventListener(use, () => session.touch());
  }

  /**
   * A new start leaves nothing of the old one in the page's memory, or in its worker's.
   * @param {string} lastWords They wait in the history, since the storage may be in the middle of
   *   being cleared.
   */
  startAgain(lastWords) {
    this.#hasEnded = true;
    this.#shown.abort();
    document.body.replaceChildren();
    addEventListener("popstate", () => location.reload()); // Back calls off the first reload.
    try {
      history.replaceState({ lastWords, step: history.state }, "");
    } finally {
      location.reload();
    }
  }

  /** The step at which the browser's history stands. */
  async showCurrent() {
    const turn = ++this.#turn;
    const step = await openStep(this.#session.vault, history.state);
    if (!this.#isCurrent(turn)) return;
    if (!step.html) return this.#go(location.hash, null, { typed: step.typed, isInPlace: true });
    await this.#show({ ...step, html: step.html.replace(" data-go>", ">") });
    const age = ageText(new Date(step.at), new Date());
    showNotice(`Shown again, as it was ${age}. Nothing was sent or checked again.`);
  }

  /** @param {number} turn */
  #isCurrent(turn) {
    return turn === this.#turn && !this.#hasEnded;
  }

  /**
   * @param {string} hash
   * @param {FormData | null} posted
   * @param {{typed?: Step["typed"], isInPlace?: boolean}} [how]
   * @returns {Promise<void>}
   */
  async #go(hash, posted, { typed, isInPlace = false } = {}) {
    const turn = ++this.#turn;
    const { html, redirect, download, isOnce, isUnlocked } = await this.#answer(hash, posted);
    if (download) save(download); // Even if the holder has moved on, since it now counts as saved.
    const step = { at: Date.now(), html: posted || isOnce ? html : undefined, typed };
    const state = await sealStep(this.#session.vault, step);
    if (!this.#isCurrent(turn)) return;
    if (isUnlocked) return this.showCurrent();
    if (redirect) {
      if (posted?.get("step") === "confirm") await this.#note({ ledTo: redirect });
      return this.#go(redirect, null, { isInPlace: isInPlace || redirect === location.hash });
    }
    if (!html) return;
    // While it is locked, the step that waits behind the passphrase stays as it is.
    if (state || hash !== location.hash) {
      history[isInPlace ? "replaceState" : "pushState"](state, "", hash || "#/");
    }
    await this.#show(step, html);
  }

  /** @param {Step} step */
  async #show(step, html = String(step.html)) {
    this.#shown.abort();
    this.#shown = new AbortController();
    this.#step = step;
    const drawn = new DOMParser().parseFromString(html, "text/html");
    for (const hint of drawn.querySelectorAll("noscript")) hint.remove();
    document.title = drawn.title;
    document.body.replaceChildren(...drawn.body.childNodes);
    restoreTyped(step.typed);
    scrollTo(0, 0);
    // So that a screen reader starts anew.
    focusOn(document.querySelector("main"), { preventScroll: true });
    await enhance(document.body, this.#shown.signal);
  }

  /**
   * Keeps what is typed on the page, for Back and Reload.
   * @param {Partial<Step>} [more]
   */
  async #note(more) {
    const turn = this.#turn;
    const at = this.#step.html ? this.#step.at : Date.now();
    this.#step = { ...this.#step, at, typed: readTyped(), ...more };
    const state = await sealStep(this.#session.vault, this.#step);
    if (state && this.#isCurrent(turn)) history.replaceState(state, "");
  }

  /** @param {MouseEvent} event */
  async #clicked(event) {
    const href = /** @type {Element} */ (event.target).closest("a")?.getAttribute("href");
    if (!href?.startsWith("#") || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    if (!href.startsWith("#/")) return focusOn(document.getElementById(href.slice(1)));
    await this.#note();
    await this.#go(href, null, { isInPlace: href === location.hash && !this.#step.html });
  }

  /** @param {SubmitEvent} event */
  async #submitted(event) {
    const form = /** @type {HTMLFormElement} */ (event.target);
    const action = form.getAttribute("action") ?? location.hash;
    if (event.defaultPrevented || (action && !action.startsWith("#"))) return;
    event.preventDefault();
    const posted = new FormData(form, event.submitter);
    const first = posted.get("step") === "confirm" && this.#step.ledTo;
    await whileWorking(form, async () => {
      await this.#note({ ledTo: undefined });
      await (first ? this.#go(first, null) : this.#go(action, posted));
    });
    if (first) showNotice(SENT_BEFORE);
  }
}

/**
 * Why the page before this one started again, if it did.
 * @returns {string | undefined}
 */
export function takeLastWords() {
  const { lastWords, step } = history.state ?? {};
  if (lastWords) history.replaceState(step, "");
  return lastWords;
}

/**
 * @param {HTMLElement | null} element
 * @param {FocusOptions} [options]
 */
function focusOn(element, options) {
  if (element && element.tabIndex < 0) element.tabIndex = -1;
  element?.focus(options);
}

/** @param {File} file */
function save(file) {
  const href = URL.createObjectURL(file);
  Object.assign(document.createElement("a"), { href, download: file.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
