// How a page lays a claim out, and which claim is the holder's portrait.

import { sha256 } from "@noble/hashes/sha2.js";
import { kindOf, toHex, utf8 } from "../lib/values/encoding.js";
import { binaryText } from "./binary_claims.js";

const PORTRAITS = ["portrait", "picture", "photo", "photograph"];

/** @param {unknown} value */
function isNested(value) {
  return ["dict", "list"].includes(kindOf(value));
}

/**
 * One of "picture", "group", "list", "empty" and "text". Plain items share a line of text.
 * @param {any} value
 */
export function claimShape(value) {
  const description = binaryText(value);
  if (description) return /picture/i.test(description) ? "picture" : "text";
  if (!isNested(value)) return "text";
  if (!Object.keys(value).length) return "empty";
  if (!Array.isArray(value)) return "group";
  return value.some((item) => isNested(item) || binaryText(item)) ? "list" : "text";
}

/**
 * By content, since a picture's place in a list changes with what is disclosed.
 * @param {string | number[]} value
 */
export function pictureKey(value) {
  return toHex(sha256(utf8(String(value)))).slice(0, 32);
}

/**
 * With those in an mdoc's other namespaces. Any other group may be about someone else.
 * @param {Record<string, any>} claims
 */
export function holdersClaims(claims) {
  const spaces = Object.keys(claims)
    .filter((name) => name.includes(".") && kindOf(claims[name]) === "dict")
    .map((name) => claims[name]);
  return new Map([...spaces, claims].flatMap((group) => Object.entries(group)));
}

/** @param {Record<string, any>} claims */
export function portraitClaim(claims) {
  const own = holdersClaims(claims);
  return PORTRAITS.map((name) => own.get(name)).find(binaryText) ?? null;
}
