// What the codes in well-known claims mean. The code stays in sight, as it is what was signed.

const COUNTRY_CLAIMS = ["country", "country_code", "nationality", "nationalities", "citizenship"];
// ISO/IEC 5218 has 0, 1, 2 and 9. The EU's PID rulebook adds the others.
const SEXES = new Map([
  ...["Not known", "Male", "Female", "Other", "Inter", "Diverse", "Open"].entries(),
  [9, "Not applicable"],
]);
/** @type {Record<string, string>} */
let countries = {};

/**
 * The host's names, since a browser's own differ, and take a former country for its successor.
 * @param {Record<string, string>} names
 */
export function learnCountries(names) {
  countries = names;
}

/**
 * Null for a value that is no known code in a claim of this name.
 * @param {string} name
 * @param {any} value
 */
export function codeText(name, value) {
  if (name === "sex" && SEXES.has(value)) return `${SEXES.get(value)} (code ${value})`;
  const isCountry = COUNTRY_CLAIMS.includes(name) || name.endsWith("_country");
  const isKnown = isCountry && typeof value === "string" && Object.hasOwn(countries, value);
  return isKnown ? `${countries[value]} (${value})` : null;
}
