// The second packing, which fits a year of the status only into one still code.
//
// Keys, hashes and the grant are base64url inside JSON. Here they travel as bytes, after the
// deflated text, and a digest that the reader can compute does not travel at all.

import { deflateSync } from "fflate";
import { digest } from "../credentials/sd_jwt.js";
import { concat, decoded, utf8 } from "../values/encoding.js";

const MAX_TEXT_BYTES = 8 * 1024;
const MAX_VALUE_BYTES = 9999;
// JSON has no bare control characters, so these can stand for what is taken out of it.
const [DOT, TILDE, VALUE, DIGEST] = ["\x01", "\x02", "\x03", "\x04"];
const MAX_DISCLOSURES = 999;
const BASE64 = /[\w-]{16,}/g;
// Part of the format: a change to it needs a new version of the code's text.
export const DICTIONARY = utf8(
  '"given_name","family_name","birth_date",' +
    '{"alg":"ES256","typ":"dc+sd-jwt","kid":"\x0332\x03"}\x01' +
    '{"iss":"https://","vct":"https:///types/","iat":1,"nbf":1,"exp":2,' +
    '"cnf":{"jwk":{"kty":"EC","crv":"P-256","x":"\x0332\x03","y":"\x0332\x03"}},' +
    '"status":{"day_tables":{"v":1,"id":"\x0316\x03","uri":"https:///tables","tz":"Europe/",' +
    '"first":,"last":,"authority":"\x0332\x03","seq":,"commitment":"\x0316\x03"}},' +
    '"_sd":["\x0332\x03","\x0332\x03"],"_sd_alg":"sha-256"}\x01\x0364\x03\x02["\x0316\x03","' +
    '"]\x02{"alg":"ES256","typ":"kb+jwt"}\x01' +
    '{"iat":1,"aud":"https://","nonce":"\x0312\x03","sd_hash":"\x040\x04","day_grant":"',
);

/**
 * A token's JSON in the clear. A signature stays base64url, like the values inside.
 * Null if a reader would not get the same token back.
 * @param {string} token
 * @param {[number, string][]} digests
 */
function opened(token, digests) {
  const segments = token.split(".");
  const clear = segments.slice(0, 2).map(decoded);
  const signatures = segments.slice(2);
  if (clear.some((data) => !data || data.some((byte) => byte <= DIGEST.charCodeAt(0)))) return null;
  if (!signatures.every((signature) => /^[\w-]{16,}$/.test(signature))) return null;
  const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  try {
    return digests.reduce(
      (text, [number, hash]) => text.replaceAll(hash, `${DIGEST}${number}${DIGEST}`),
      [...clear.map((data) => decoder.decode(data ?? undefined)), ...signatures].join(DOT),
    );
  } catch {
    return null;
  }
}

/**
 * Null if it would not come back the same, as with another maker's spelling of base64.
 * @param {string} presentation
 */
export function packTightly(presentation) {
  const [issued, ...disclosures] = presentation.split("~");
  const proof = disclosures.pop();
  if (proof === undefined || disclosures.length > MAX_DISCLOSURES) return null;
  const tokens = [
    opened(
      issued,
      disclosures.map((text, position) => [position + 1, digest(text)]),
    ),
    ...disclosures.map((text) => opened(text, [])),
    opened(proof, [[0, digest([issued, ...disclosures, ""].join("~"))]]),
  ];
  if (tokens.includes(null)) return null;
  /** @type {Uint8Array[]} */
  const values = [];
  const text = utf8(
    tokens.join(TILDE).replace(BASE64, (found) => {
      const value = decoded(found);
      if (value) values.push(value);
      return value ? `${VALUE}${value.length}${VALUE}` : found;
    }),
  );
  if (text.length > MAX_TEXT_BYTES || values.some(({ length }) => length > MAX_VALUE_BYTES)) {
    return null;
  }
  return concat(deflateSync(text, { level: 9, dictionary: DICTIONARY }), ...values);
}
