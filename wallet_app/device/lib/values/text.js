// Text as Python treats it: counted in code points, and with its idea of white space.

// biome-ignore lint/suspicious/noControlCharactersInRegex: Python counts these as white space.
const WORD = /[^\p{White_Space}\x1c-\x1f]+/gu;
const UNPRINTABLE = /[\p{C}\p{Z}]/gu;

/** @param {string} text */
export function words(text) {
  return text.match(WORD) ?? [];
}

/** @param {string} text */
export function strip(text) {
  const found = [...text.matchAll(WORD)];
  const last = found.at(-1);
  return last ? text.slice(found[0].index, last.index + last[0].length) : "";
}

/**
 * @param {string} text
 * @param {string} character
 */
export function withoutLast(text, character) {
  let end = text.length;
  while (text[end - 1] === character) end--;
  return text.slice(0, end);
}

/**
 * @param {string} text
 * @param {number} longest
 */
export function clipped(text, longest) {
  return [...text.slice(0, 2 * longest)].slice(0, longest).join("");
}

/**
 * A stranger's name or remark, without what could pass for our own lines or reorder them.
 * @param {string} text
 * @param {number} longest
 */
export function oneLine(text, longest) {
  return words(clipped(text, longest).replace(UNPRINTABLE, " ")).join(" ");
}
