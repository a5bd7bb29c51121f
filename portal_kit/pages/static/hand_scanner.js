// A hand scanner is a keyboard: it types each frame of a code, and presses Enter.
// No box takes the focus for it, since that would raise a phone's keyboard.

const HEADER = /^DK[12]:([0-9A-F]{8}):(\d+)\/(\d+):/i;
const LONGEST_PAUSE = 1000; // Milliseconds between two keys of one frame.

/**
 * The frames of the last code in a text. Any others are left from an earlier holder.
 * @param {string} text
 */
function lastCode(text) {
  const found = text.split("\n").flatMap((line) => {
    const header = HEADER.exec(line);
    return header
      ? [{ line, name: `${header[1]}/${header[3]}`, number: header[2], total: Number(header[3]) }]
      : [];
  });
  const last = found.at(-1);
  const frames = new Map(
    found.filter(({ name }) => name === last?.name).map(({ number, line }) => [number, line]),
  );
  return { lines: [...frames.values()], total: last?.total ?? 0 };
}

/** @param {EventTarget | null} target */
function takesText(target) {
  if (target instanceof HTMLInputElement)
    return !["radio", "checkbox", "file"].includes(target.type);
  return target instanceof HTMLTextAreaElement;
}

/**
 * @param {HTMLElement} status Says how far the code is read. It is in the form that takes the code.
 * @param {AbortSignal} signal
 */
export default function (status, signal) {
  const form = /** @type {HTMLFormElement} */ (status.closest("form"));
  const box = /** @type {HTMLTextAreaElement} */ (form.elements.namedItem("code"));
  let [read, line, lastKeyAt] = ["", "", 0];

  /** @param {string} text */
  function send(text) {
    box.value = text;
    box.dispatchEvent(new Event("input", { bubbles: true }));
    read = status.textContent = "";
    for (const input of form.querySelectorAll("input")) if (input.type === "file") input.value = "";
    form.requestSubmit();
  }

  /** @param {string} frame */
  function take(frame) {
    if (!HEADER.test(frame)) return send(frame); // The server says what is wrong with it.
    const { lines, total } = lastCode(`${read}\n${frame}`);
    read = lines.join("\n");
    if (lines.length >= total) send(read);
    else status.textContent = `Read ${lines.length} of ${total} frames. Scan the next one.`;
  }

  /** @param {KeyboardEvent} event */
  function onKey(event) {
    if (event.target === box && event.key === "Enter") {
      const { lines, total } = lastCode(box.value);
      if (!total || lines.length < total) return;
      event.preventDefault();
      return send(lines.join("\n"));
    }
    // AltGr, which some layouts need for a code's signs, arrives as Ctrl and Alt.
    if (takesText(event.target) || event.metaKey || event.ctrlKey !== event.altKey) return;
    if (event.timeStamp - lastKeyAt > LONGEST_PAUSE) line = "";
    lastKeyAt = event.timeStamp;
    if (event.key.length === 1)
      line = /^DK\d:/i.test(line) ? line + event.key : (line + event.key).slice(-4);
    if (!/^DK\d:/i.test(line)) return;
    // A code has spaces and slashes, which would press a button, scroll, or start a search.
    if (event.key.length === 1 || event.key === "Enter") event.preventDefault();
    if (event.key !== "Enter") return;
    take(line);
    line = "";
  }

  addEventListener("keydown", onKey, { signal });
}
