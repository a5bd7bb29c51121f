// Small comforts on every page. Each page works without them.

document.querySelector(".notice.problem")?.focus();

for (const button of document.querySelectorAll("[data-copy]")) {
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", async () => {
    const source = document.getElementById(button.dataset.copy);
    source.select();
    button.textContent = await navigator.clipboard.writeText(source.value).then(
      () => "Copied",
      () => "Selected: copy it now",
    );
  });
}

// A second click would send a one-time code twice, and show the refusal in place of the result.
for (const form of document.querySelectorAll("form[data-once]")) {
  form.addEventListener("submit", (event) => {
    if (form.hasAttribute("aria-busy")) event.preventDefault();
    form.setAttribute("aria-busy", "true");
  });
  addEventListener("pageshow", () => form.removeAttribute("aria-busy"));
}

// Files may be dropped, or a picture pasted, anywhere on a page that takes them.
const fileInput = document.querySelector("input[type=file][data-drop]");
if (fileInput) {
  const take = (event, files) => {
    document.body.classList.remove("dropping");
    if (!files.length) return;
    event.preventDefault();
    fileInput.files = files;
    fileInput.dispatchEvent(new Event("change"));
    fileInput.focus();
  };
  addEventListener("dragover", (event) => {
    event.preventDefault();
    document.body.classList.add("dropping");
  });
  addEventListener("dragleave", () => document.body.classList.remove("dropping"));
  addEventListener("drop", (event) => take(event, event.dataTransfer.files));
  addEventListener("paste", (event) => take(event, event.clipboardData.files));
}

// A server that refuses a large upload hangs up, and the browser would show no reason.
for (const input of document.querySelectorAll("input[type=file][data-megabytes]")) {
  input.addEventListener("change", () => {
    const limit = Number(input.dataset.megabytes);
    const size = [...input.files].reduce((sum, file) => sum + file.size, 0);
    input.setCustomValidity(size > limit * 2 ** 20 ? `The limit is ${limit} MB. Choose less.` : "");
    input.reportValidity();
  });
}

// The server locks an idle wallet. Leaving the page takes its contents off the screen too.
const idleSeconds = Number(document.body.dataset.idleSeconds);
if (idleSeconds) setTimeout(() => location.assign(document.querySelector(".brand").href), (idleSeconds + 2) * 1000);

const reloading = document.querySelector("[data-reload-seconds]");
if (reloading) setTimeout(() => location.reload(), reloading.dataset.reloadSeconds * 1000);

// A page that waits for someone else asks its server until there is news.
const waiting = document.querySelector("[data-wait-for]");
async function waitForNews() {
  const answer = await fetch(waiting.dataset.waitFor, { headers: { Accept: "application/json" } }).then(
    (response) => (response.status < 500 ? response.json() : null),
    () => null,
  );
  if (answer && !answer.waiting) return location.assign(waiting.dataset.then);
  waiting.querySelector("[data-connection]").textContent = answer
    ? "This page changes when the answer comes."
    : "The server cannot be reached. Still trying.";
  setTimeout(waitForNews, 1000);
}
if (waiting) setTimeout(waitForNews, 1000);

// The content security policy lets no form redirect to another site, so a link takes its place.
const onward = document.querySelector("a[data-go]");
if (onward) location.assign(onward.href);
