// "Check the next code" leads to #next, which opens the camera if it read the last code.

const KEY = "daykey-last-code-by-camera";

/**
 * @param {HTMLFormElement} form
 * @param {AbortSignal} signal
 */
export default function (form, signal) {
  const camera = /** @type {HTMLElement} */ (form.querySelector(".camera"));
  let byCamera = false;
  camera.querySelector("video")?.addEventListener("playing", () => {
    byCamera = true;
  });
  form.addEventListener("input", ({ target }) => {
    if (target === form.elements.namedItem("code")) byCamera = false; // As by a hand scanner.
  });
  form.addEventListener("submit", ({ submitter }) => {
    sessionStorage.setItem(KEY, byCamera && !submitter ? "yes" : "");
  });
  if (location.hash !== "#next" || !sessionStorage.getItem(KEY)) return;

  // The camera shows itself once its own script has started.
  const watcher = new MutationObserver(open);
  function open() {
    if (camera.hidden) return;
    watcher.disconnect();
    /** @type {HTMLElement} */ (camera.querySelector("[data-start]")).click();
    camera.scrollIntoView();
  }
  watcher.observe(camera, { attributeFilter: ["hidden"] });
  signal.addEventListener("abort", () => watcher.disconnect());
  open();
}
