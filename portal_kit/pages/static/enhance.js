// Small comforts on every page. Each page works without them.

/**
 * Adds the comforts, and starts the module that each `data-script` element names.
 * The signal ends every timer, listener and camera, for an app that replaces the page in place.
 * @param {HTMLElement} root
 * @param {AbortSignal} signal
 */
export async function enhance(root, signal) {
  if (signal.aborted) return;
  for (const [selector, comfort] of Object.entries(COMFORTS)) {
    for (const element of root.querySelectorAll(selector)) comfort(element, signal);
  }
  /** @type {HTMLElement | null} */ (root.querySelector(".notice.problem"))?.focus();
  leaveWhenIdle(root, signal);
  const scripted = /** @type {NodeListOf<HTMLElement>} */ (root.querySelectorAll("[data-script]"));
  await Promise.all([...scripted].map((element) => startScript(element, signal)));
}

/** @type {Record<string, (element: any, signal: AbortSignal) => void>} */
const COMFORTS = {
  "[data-copy]": copyOnClick,
  "form[data-once]": sendOnce,
  "input[type=file][data-drop]": takeDroppedFiles,
  "input[type=file][data-megabytes]": limitSize,
  "[data-reload-seconds]": reloadLater,
  "[data-wait-for]": waitForNews,
  "a[data-go]": goOnward,
};

/**
 * @param {HTMLElement} element
 * @param {AbortSignal} signal
 */
async function startScript(element, signal) {
  const script = await import(String(element.dataset.script));
  if (!signal.aborted) await script.default(element, signal);
}

/**
 * @param {number} seconds
 * @param {AbortSignal} signal
 * @param {() => void} act
 */
function after(seconds, signal, act) {
  const cancel = () => clearTimeout(timer);
  const timer = setTimeout(() => {
    signal.removeEventListener("abort", cancel);
    act();
  }, seconds * 1000);
  signal.addEventListener("abort", cancel);
}

/** @param {HTMLButtonElement} button */
function copyOnClick(button) {
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", async () => {
    const id = String(button.dataset.copy);
    const source = /** @type {HTMLTextAreaElement} */ (document.getElementById(id));
    source.select();
    button.textContent = await navigator.clipboard.writeText(source.value).then(
      () => "Copied",
      () => "Selected: copy it now",
    );
  });
}

/**
 * A second click would send a one-time code twice, and show the refusal in place of the result.
 * @param {HTMLFormElement} form
 * @param {AbortSignal} signal
 */
function sendOnce(form, signal) {
  form.addEventListener("submit", (event) => {
    if (form.hasAttribute("aria-busy")) event.preventDefault();
    form.setAttribute("aria-busy", "true");
  });
  addEventListener("pageshow", () => form.removeAttribute("aria-busy"), { signal });
}

/**
 * Files may be dropped, or a picture pasted, anywhere on a page that takes them.
 * @param {HTMLInputElement} input
 * @param {AbortSignal} signal
 */
function takeDroppedFiles(input, signal) {
  if (input !== document.querySelector("input[type=file][data-drop]")) return; // The first takes all.
  const unmark = () => document.body.classList.remove("dropping");
  /** @type {(event: Event) => void} */
  const mark = (event) => {
    event.preventDefault();
    document.body.classList.add("dropping");
  };
  /** @type {(event: Event, carried: DataTransfer | null) => void} */
  const take = (event, carried) => {
    unmark();
    if (!carried?.files.length) return;
    event.preventDefault();
    // Another field may want the files with a certain ending, such as a ZIP beside a sheet.
    const picky = /** @type {HTMLInputElement[]} */ ([
      ...document.querySelectorAll("input[data-drop-ending]"),
    ]);
    /** @param {File} file */
    const takerOf = (file) =>
      picky.find((one) => file.name.toLowerCase().endsWith(`${one.dataset.dropEnding}`)) ?? input;
    for (const taker of new Set([...carried.files].map(takerOf))) {
      const share = new DataTransfer();
      for (const file of carried.files) if (takerOf(file) === taker) share.items.add(file);
      taker.files = share.files;
      taker.dispatchEvent(new Event("change"));
      taker.focus();
    }
  };
  addEventListener("dragover", mark, { signal });
  addEventListener("dragleave", unmark, { signal });
  addEventListener("drop", (event) => take(event, event.dataTransfer), { signal });
  document.addEventListener("paste", (event) => take(event, event.clipboardData), { signal });
  signal.addEventListener("abort", unmark);
}

/**
 * A server that refuses a large upload hangs up, and the browser would show no reason.
 * @param {HTMLInputElement} input
 */
function limitSize(input) {
  input.addEventListener("change", () => {
    const limit = Number(input.dataset.megabytes);
    const size = [...(input.files ?? [])].reduce((sum, file) => sum + file.size, 0);
    input.setCustomValidity(size > limit * 2 ** 20 ? `The limit is ${limit} MB. Choose less.` : "");
    input.reportValidity();
  });
}

/**
 * The server locks an idle wallet. Leaving the page takes its contents off the screen too.
 * @param {HTMLElement} root
 * @param {AbortSignal} signal
 */
function leaveWhenIdle(root, signal) {
  const seconds = Number(root.dataset.idleSeconds);
  const home = /** @type {HTMLAnchorElement} */ (root.querySelector(".brand"));
  if (seconds) after(seconds + 2, signal, () => location.assign(home.href));
}

/**
 * @param {HTMLElement} element
 * @param {AbortSignal} signal
 */
function reloadLater(element, signal) {
  after(Number(element.dataset.reloadSeconds), signal, () => location.reload());
}

/**
 * A page that waits for someone else asks its server until there is news.
 * @param {HTMLElement} element
 * @param {AbortSignal} signal
 */
function waitForNews(element, signal) {
  const connection = /** @type {HTMLElement} */ (element.querySelector("[data-connection]"));
  after(1, signal, async () => {
    const headers = { Accept: "application/json" };
    const answer = await fetch(String(element.dataset.waitFor), { headers, signal })
      .then((response) => (response.status < 500 ? response.json() : null))
      .catch(() => null);
    if (signal.aborted) return;
    if (answer && !answer.waiting) return location.assign(String(element.dataset.then));
    connection.textContent = answer
      ? "This page changes when the answer comes."
      : "The server cannot be reached. Still trying.";
    waitForNews(element, signal);
  });
}

/**
 * The content security policy lets no form redirect to another site, so a link takes its place.
 * @param {HTMLAnchorElement} link
 */
function goOnward(link) {
  location.assign(link.href);
}
