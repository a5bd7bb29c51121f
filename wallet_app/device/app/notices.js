// What the app adds to a page that is already on the screen.

const PATIENCE_MILLISECONDS = 500;
/** @type {WeakSet<HTMLFormElement>} */
const sending = new WeakSet();

/**
 * A second tap does nothing meanwhile, and a slow step shows that it is under way.
 * @param {HTMLFormElement} form
 * @param {() => Promise<void>} send
 */
export async function whileWorking(form, send) {
  if (sending.has(form)) return;
  sending.add(form);
  form.setAttribute("aria-busy", "true");
  const timer = setTimeout(
    () => form.querySelector(".working") ?? showProgress("Working"),
    PATIENCE_MILLISECONDS,
  );
  try {
    await send();
  } finally {
    clearTimeout(timer);
    sending.delete(form);
    form.removeAttribute("aria-busy");
    form.querySelector(".working")?.remove();
  }
}

/**
 * In the form that is being sent, if it is still on the screen.
 * @param {string} what
 * @param {number} [done] From 0 to 1, if that is known.
 */
export function showProgress(what, done) {
  const form = document.querySelector("form[aria-busy]");
  let status = form?.querySelector(".working");
  if (status?.textContent !== what) {
    status?.remove();
    status = Object.assign(document.createElement("p"), { className: "working", role: "status" });
    status.append(what, Object.assign(document.createElement("progress"), { ariaLabel: what }));
    form?.append(status);
    status.scrollIntoView({ block: "nearest" });
  }
  if (done !== undefined) status.querySelector("progress")?.setAttribute("value", String(done));
}

/** @param {string} text */
export function showNotice(text) {
  const notice = { className: "notice info", role: "status", textContent: text };
  document.querySelector("main")?.prepend(Object.assign(document.createElement("p"), notice));
}
