// A calendar over the form's own fields. They stay the truth, and are all that is sent.

import {
  addMonths,
  formatRuns,
  fromIso,
  monthStart,
  parseSpans,
  toDate,
  toIso,
  weekday,
} from "./day_sets.js";

/** @import { Span } from "./day_sets.js" */

/** @type {(options: Intl.DateTimeFormatOptions) => (day: number) => string} */
const named = (options) => (day) =>
  toDate(day).toLocaleDateString("en-GB", { ...options, timeZone: "UTC" });
const shortName = named({ day: "numeric", month: "short", year: "numeric" });
const fullName = named({ dateStyle: "full" });

/**
 * @param {HTMLElement} calendar
 * @param {AbortSignal} signal
 */
export default function (calendar, signal) {
  /** @param {string} selector */
  const part = (selector) => /** @type {HTMLElement} */ (calendar.querySelector(selector));
  const body = /** @type {HTMLTableSectionElement} */ (part("tbody"));
  const form = /** @type {HTMLFormElement} */ (calendar.closest("form"));
  /** @param {string} selector */
  const input = (selector) => /** @type {HTMLInputElement} */ (form.querySelector(selector));
  /** @param {string} name */
  const field = (name) => input(`input[name="${name}"]`);
  const [today, first, last] = ["today", "first", "last"].map((name) =>
    fromIso(calendar.dataset[name] ?? ""),
  );
  const rangeButton = part("[data-range]");
  /** @param {number} day */
  const clamp = (day) => Math.min(Math.max(day, first), last);
  const only = calendar.dataset.only ? parseSpans(calendar.dataset.only, today) : [[first, last]];
  /** @param {number} day */
  const isOpen = (day) => only.some(([start, end]) => start <= day && day <= end);

  let cursor = first; // The day that takes the keyboard, in the month on show.
  moveTo(today);
  let lastChosen = cursor;
  /** @type {{start: number | null} | null} */
  let range = null; // While a range is being picked.

  /**
   * To the day, or on to the next one that may be chosen. The first and the last always may.
   * @param {number} day
   */
  function moveTo(day) {
    const step = Math.sign(day - cursor);
    for (cursor = clamp(day); !isOpen(cursor); ) cursor += step;
  }

  const preset = () => input('[name="preset"]:checked')?.value;

  function spans() {
    /** @param {string} name */
    const value = (name) => fromIso(field(name).value);
    /** @type {Record<string, () => Span[]>} */
    const presets = {
      today: () => [[today, today]],
      week: () => [[today, today + 6]],
      month: () => [[today, today + 29]],
      past: () => [[value("past_day"), value("past_day")]],
      period: () => [[value("first_day"), value("last_day") || value("first_day")]],
      list: () => parseSpans(field("days").value, today),
    };
    return presets[preset()]?.() ?? [];
  }

  /** @param {Span[]} chosenSpans */
  function daysIn(chosenSpans) {
    /** @type {Set<number>} */
    const days = new Set();
    for (const [start, end] of chosenSpans) {
      for (let day = Math.max(start, first); day <= Math.min(end, last); day += 1)
        if (isOpen(day)) days.add(day);
    }
    return days;
  }

  // A field that a script sets tells nobody by itself.
  function tellOfChange() {
    calendar.dispatchEvent(new Event("change", { bubbles: true }));
  }

  /** @param {Iterable<number>} days */
  function setList(days) {
    input('[name="preset"][value="list"]').checked = true;
    field("days").value = formatRuns(days, toIso, "..").join(", ");
  }

  /** @param {number} day */
  function fillPeriod(day) {
    const start = fromIso(field("first_day").value);
    const awaitsEnd = start && !field("last_day").value;
    field("first_day").value = toIso(awaitsEnd ? Math.min(start, day) : day);
    field("last_day").value = awaitsEnd ? toIso(Math.max(start, day)) : "";
  }

  /**
   * @param {number} day
   * @param {boolean} extend
   */
  function choose(day, extend) {
    const days = daysIn(spans());
    const start = range?.start ?? (extend ? lastChosen : null);
    if (start !== null) {
      setList(new Set([...days, ...daysIn([[Math.min(start, day), Math.max(start, day)]])]));
      range = null;
    } else if (range) {
      range.start = day;
    } else if (preset() === "past" && day <= today) {
      field("past_day").value = toIso(day);
    } else if (preset() === "period") {
      fillPeriod(day);
    } else {
      if (!days.delete(day)) days.add(day);
      setList(days);
    }
    cursor = lastChosen = day;
    draw(true);
    tellOfChange();
  }

  /** @param {Set<number>} days */
  function summary(days) {
    if (range)
      return range.start
        ? `From ${shortName(range.start)}. Now choose the last day.`
        : "Choose the range's first day.";
    if (preset() === "period" && days.size && !field("last_day").value)
      return "Now choose the last day.";
    if (!days.size) return "No day is chosen.";
    const periods = formatRuns(days, shortName, " to ");
    const more = periods.length > 4 ? ` and ${periods.length - 4} more` : "";
    return `${days.size} ${days.size === 1 ? "day" : "days"}: ${periods.slice(0, 4).join(", ")}${more}`;
  }

  function drawMonth() {
    const start = monthStart(cursor);
    if (body.dataset.month === String(start)) return;
    body.dataset.month = String(start);
    body.replaceChildren();
    for (let day = start - weekday(start); day < monthStart(cursor, 1); day += 1) {
      const row = weekday(day) === 0 ? body.insertRow() : body.rows[body.rows.length - 1];
      const cell = row.insertCell();
      if (day < start) continue;
      const button = cell.appendChild(document.createElement("button"));
      Object.assign(button, {
        type: "button",
        textContent: toDate(day).getUTCDate(),
        disabled: !isOpen(day),
      });
      button.dataset.day = toIso(day);
      button.setAttribute("aria-label", fullName(day));
      if (day === today) button.setAttribute("aria-current", "date");
    }
    part("#month-name").textContent = named({ month: "long", year: "numeric" })(cursor);
  }

  function draw(focus = false) {
    drawMonth();
    const days = daysIn(spans());
    for (const button of body.querySelectorAll("button")) {
      const day = fromIso(button.dataset.day ?? "");
      button.setAttribute("aria-pressed", String(days.has(day)));
      button.classList.toggle("anchor", day === range?.start);
      button.tabIndex = day === cursor ? 0 : -1;
      if (focus && day === cursor) button.focus();
    }
    rangeButton.setAttribute("aria-pressed", String(range !== null));
    part(".chosen").textContent = summary(days);
    // A field that is out of sight must not stop the form with a message nobody can see.
    for (const group of form.querySelectorAll("[data-for]")) {
      const isHidden = group.getAttribute("data-for") !== preset();
      for (const control of group.querySelectorAll("input")) control.disabled = isHidden;
    }
  }

  calendar.addEventListener("click", (event) => {
    const {
      day,
      months,
      range: picksRange,
      clear,
    } = /** @type {HTMLElement} */ (event.target).dataset;
    if (day) return choose(fromIso(day), event.shiftKey);
    if (months) moveTo(addMonths(cursor, Number(months)));
    if (picksRange !== undefined) range = range ? null : { start: null };
    if (clear !== undefined) {
      range = null;
      setList([]);
      tellOfChange();
    }
    draw();
  });

  body.addEventListener("keydown", (event) => {
    cursor = fromIso(/** @type {HTMLElement} */ (event.target).dataset.day ?? "");
    if (event.key === "Enter" || event.key === " ") {
      event.preventDefault();
      return choose(cursor, event.shiftKey);
    }
    const target = {
      ArrowLeft: cursor - 1,
      ArrowRight: cursor + 1,
      ArrowUp: cursor - 7,
      ArrowDown: cursor + 7,
      Home: cursor - weekday(cursor),
      End: cursor - weekday(cursor) + 6,
      PageUp: addMonths(cursor, event.shiftKey ? -12 : -1),
      PageDown: addMonths(cursor, event.shiftKey ? 12 : 1),
    }[event.key];
    if (target === undefined) return;
    event.preventDefault();
    moveTo(target);
    draw(true);
  });
  // Firefox clicks a button when Space comes up, even if its going down was handled.
  body.addEventListener("keyup", (event) => event.key === " " && event.preventDefault());

  function follow() {
    range = null;
    const start = spans()[0]?.[0];
    if (start) moveTo(start);
    draw();
  }

  calendar.closest("fieldset")?.addEventListener("input", follow);
  addEventListener("pageshow", follow, { signal });
  calendar.hidden = false;
  follow();
}
