// What the app adds to a page that is already on the screen.

/**
 * @param {string} what
 * @param {number} done
 */
export function showProgress(what, done) {
  let label = document.querySelector(".working");
  if (!label) {
    label = Object.assign(document.createElement("label"), {
      className: "working",
      role: "status",
    });
    label.append(what, document.createElement("progress"));
    (document.querySelector("form[aria-busy]") ?? document.querySelector("main"))?.append(label);
    label.scrollIntoView({ block: "nearest" });
  }
  label.querySelector("progress")?.setAttribute("value", String(done));
}

/** @param {string} text */
export function showNotice(text) {
  const notice = { className: "notice info", role: "status", textContent: text };
  document.querySelector("main")?.prepend(Object.assign(document.createElement("p"), notice));
}
