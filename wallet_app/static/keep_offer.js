// Offers to keep the wallet on this device, where a browser can, until the holder says no.

const DECLINED = "daykey-shared-computer";

/** @param {HTMLElement} offer */
export default async function (offer) {
  const part = (/** @type {string} */ selector) =>
    /** @type {HTMLElement} */ (offer.querySelector(selector));
  try {
    const isKept = Boolean(await navigator.serviceWorker.getRegistration());
    part("[data-if-kept]").hidden = !isKept;
    part("[data-unless-kept]").hidden = isKept;
    offer.hidden = !isKept && localStorage.getItem(DECLINED) !== null;
  } catch {
    return; // This browser keeps nothing for this site.
  }
  part("button").addEventListener("click", () => {
    offer.hidden = true;
    localStorage.setItem(DECLINED, "");
  });
}
