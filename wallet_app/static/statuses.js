// Refreshes old statuses once the hosted wallet's cards are on the screen.

/**
 * @param {HTMLFormElement} form
 * @param {AbortSignal} signal
 */
export default async function (form, signal) {
  const body = new FormData(form);
  body.set("quietly", "");
  const html = await fetch(form.action, { method: "POST", body, redirect: "error", signal })
    .then((answer) => answer.text())
    .catch(() => "");
  const fresh = new DOMParser().parseFromString(html, "text/html");
  for (const known of fresh.querySelectorAll(".known")) {
    document.getElementById(known.id)?.replaceWith(known);
  }
}
