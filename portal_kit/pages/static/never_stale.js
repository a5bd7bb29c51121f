// On Back a browser may bring a page out of its memory, where an old verdict would look new.

/**
 * @param {HTMLElement} element
 * @param {AbortSignal} signal
 */
export default function (element, signal) {
  /** @param {PageTransitionEvent} event */
  function askAgain(event) {
    if (!event.persisted) return;
    element.hidden = true;
    location.reload();
  }
  addEventListener("pageshow", askAgain, { signal });
}
