// Does for the app what a browser does for the hosted wallet: links, forms, Back and Reload.

import { enhance } from "../../../portal_kit/pages/static/enhance.js";
import { openStep, readTyped, restoreTyped, sealStep } from "./steps.js";

/**
 * @import { Session } from "../actions/sessions.js"
 * @import { Step } from "./steps.js"
 * @import { Outcome } from "./visit.js"
 * @typedef {(hash: string, posted: FormData | null) => Promise<Outcome & {html?: string}>} Answer
 */

export class Browser {
  #session;
  #answer;
  #shown = new AbortController();
  /** @type {Step} */
  #step = {};
  #turn = 0; // A slow step's page must not replace that of a later one.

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
    document.addEventListener("change", () => this.#noteTyped());
    for (const use of ["pointerdown", "keydown"]) addEventListener(use, () => session.touch());
  }

  /** The step at which the browser's history stands. */
  async showCurrent() {
    const turn = ++this.#turn;
    const step = await openStep(this.#session.vault, history.state);
    if (turn !== this.#turn) return;
    if (step.html) return this.#show(step.html.replace(" data-go>", ">"), step);
    await this.#go(location.hash, null, { typed: step.typed, isInPlace: true });
  }

  /**
   * @param {string} hash
   * @param {FormData | null} posted
   * @param {{typed?: Step["typed"], isInPlace?: boolean}} [how]
   * @returns {Promise<void>}
   */
  async #go(hash, posted, { typed, isInPlace = false } = {}) {
    const turn = ++this.#turn;
    const outcome = await this.#answer(hash, posted);
    const html = posted || outcome.isOnce ? outcome.html : undefined;
    const state = await sealStep(this.#session.vault, { html, typed });
    if (turn !== this.#turn) return;
    if (outcome.isUnlocked) return this.showCurrent();
    if (outcome.redirect) {
      return this.#go(outcome.redirect, null, {
        isInPlace: isInPlace || outcome.redirect === location.hash,
      });
    }
    if (outcome.download) save(outcome.download);
    if (!outcome.html) return this.#rest();
    // While it is locked, the step that waits behind the passphrase stays as it is.
    if (state || hash !== location.hash)
      history[isInPlace ? "replaceState" : "pushState"](state, "", hash || "#/");
    await this.#show(outcome.html, { html, typed });
  }

  /**
   * @param {string} html
   * @param {Step} step
   */
  async #show(html, step) {
    this.#shown.abort();
    this.#shown = new AbortController();
    this.#step = step;
    const drawn = new DOMParser().parseFromString(html, "text/html");
    for (const hint of drawn.querySelectorAll("noscript")) hint.remove();
    document.title = drawn.title;
    document.body.replaceChildren(...drawn.body.childNodes);
    restoreTyped(step.typed);
    scrollTo(0, 0);
    focusOn(document.querySelector("main"), { preventScroll: true }); // So a screen reader starts anew.
    await enhance(document.body, this.#shown.signal);
  }

  #rest() {
    document.querySelector(".working")?.remove();
    document.querySelector("form[aria-busy]")?.removeAttribute("aria-busy");
  }

  async #noteTyped() {
    const turn = this.#turn;
    const state = await sealStep(this.#session.vault, { ...this.#step, typed: readTyped() });
    if (state && turn === this.#turn) history.replaceState(state, "");
  }

  /** @param {MouseEvent} event */
  async #clicked(event) {
    const href = /** @type {Element} */ (event.target).closest("a")?.getAttribute("href");
    if (!href?.startsWith("#") || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    if (!href.startsWith("#/")) return focusOn(document.getElementById(href.slice(1)));
    await this.#noteTyped();
    await this.#go(href, null, { isInPlace: href === location.hash && !this.#step.html });
  }

  /** @param {SubmitEvent} event */
  async #submitted(event) {
    const form = /** @type {HTMLFormElement} */ (event.target);
    const action = form.getAttribute("action") ?? location.hash;
    if (event.defaultPrevented || (action && !action.startsWith("#"))) return;
    event.preventDefault();
    const posted = new FormData(form, event.submitter);
    await this.#noteTyped();
    await this.#go(action, posted);
  }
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
