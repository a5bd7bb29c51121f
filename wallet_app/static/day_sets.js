// Days as whole numbers since 1970, so that no time zone can shift one.

const DAY = 86_400_000;

export const toDate = (day) => new Date(day * DAY);
export const toIso = (day) => toDate(day).toISOString().slice(0, 10);
export const weekday = (day) => (toDate(day).getUTCDay() + 6) % 7; // Monday is 0.

export function fromIso(text) {
  const day = /^\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(text) / DAY : NaN;
  return Number.isInteger(day) && toIso(day) === text ? day : NaN;
}

export function monthStart(day, monthsOn = 0) {
  const date = toDate(day);
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + monthsOn) / DAY;
}

export function addMonths(day, months) {
  return Math.min(monthStart(day, months) + day - monthStart(day), monthStart(day, months + 1) - 1);
}

export function runs(days) {
  const found = [];
  for (const day of [...days].sort((a, b) => a - b)) {
    if (found.at(-1)?.[1] === day - 1) found.at(-1)[1] = day;
    else found.push([day, day]);
  }
  return found;
}

export function formatRuns(days, write, between) {
  return runs(days).map(([a, b]) => (a === b ? write(a) : write(a) + between + write(b)));
}

// The same lists as the server reads. What is not a day is NaN, and selects nothing.
export function parseSpans(text, today) {
  const parse = (word) => {
    if (word.toLowerCase() === "today") return today;
    return /^[+-]\d+$/.test(word) ? today + Number(word) : fromIso(word);
  };
  return text.split(",").map((item) => {
    const ends = item.split("..").map((word) => parse(word.trim()));
    return [ends[0], ends.at(-1)];
  });
}
