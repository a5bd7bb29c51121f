// The text of QR codes: one still code, or numbered frames that may arrive in any order.

import { sha256 } from "@noble/hashes/sha2.js";
import { GRANT_CLAIM } from "../credentials/key_binding.js";
import { SdJwt, splitJwt } from "../credentials/sd_jwt.js";
import { chunks, toHex } from "../values/encoding.js";
import { DaykeyError } from "../values/errors.js";
import { pack } from "./packing.js";
import { packTightly } from "./tight_packing.js";

const FORMAT_VERSION = 1;
const TIGHT_VERSION = 2; // Always one still code.
export const MAX_STILL_BYTES = 1400;
export const FRAME_BYTES = 400;
export const MAX_FRAMES = 250;
const BASE45 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ $%*+-./:";

/**
 * RFC 9285: two bytes are three digits and a last byte is two, the lowest first.
 * @param {Uint8Array} data
 */
function toBase45(data) {
  const groups = chunks(data, 2).map((pair) => {
    const number = pair.reduce((high, low) => high * 256 + low);
    const digits = [1, 45, 45 * 45].map((unit) => BASE45[Math.floor(number / unit) % 45]);
    return digits.slice(0, pair.length + 1).join("");
  });
  return groups.join("");
}

/**
 * Whoever reads only the first version of a code reads only the first of a grant.
 * @param {string} presentation
 */
function needsALaterVerifier(presentation) {
  try {
    const { claims } = splitJwt(SdJwt.parse(presentation).key_binding_jwt, "holder's proof");
    return claims.base64(GRANT_CLAIM)[0] > 1;
  } catch (error) {
    if (error instanceof DaykeyError) return false;
    throw error;
  }
}

/**
 * The QR texts: a single one if it fits and `moving` is off, or else small frames.
 * @param {string} presentation
 * @param {{ moving?: boolean }} [options]
 */
export function toCodes(presentation, { moving = false } = {}) {
  let [version, packed] = [FORMAT_VERSION, pack(presentation)];
  if (packed.length > MAX_STILL_BYTES && !moving && needsALaterVerifier(presentation)) {
    const tight = packTightly(presentation);
    if (tight && tight.length <= MAX_STILL_BYTES) [version, packed] = [TIGHT_VERSION, tight];
  }
  const isStill = packed.length <= MAX_STILL_BYTES && !moving;
  const count = isStill ? 1 : Math.ceil(packed.length / FRAME_BYTES);
  if (count > MAX_FRAMES) {
    const message = "This is too much for QR codes. Choose fewer separate days or claims.";
    throw new DaykeyError("too_large", message);
  }
  const pieces = chunks(packed, Math.ceil(packed.length / count));
  // Tells messages apart, and doubles as their checksum.
  const name = toHex(sha256(packed)).slice(0, 8).toUpperCase();
  return pieces.map(
    (piece, n) => `DK${version}:${name}:${n + 1}/${pieces.length}:${toBase45(piece)}`,
  );
}
