// The Digital Credentials Query Language, on a query that Python has read.

import { placeKey, select } from "../credentials/claim_paths.js";
import { credentialOf } from "../holder.js";
import { authorityKeyIds } from "../trust/chain_names.js";
import { kindOf } from "../values/encoding.js";

/** @import { Place, Pointer } from "../credentials/claim_paths.js" */
/** @import { HeldCredential } from "../holder.js" */

/** @typedef {{ pointer: Pointer, values: unknown[] | null }} ClaimQuery */
/**
 * @typedef {object} CredentialQuery
 * @property {string} id
 * @property {string} format
 * @property {string[] | null} types
 * @property {ClaimQuery[][]} options Sets of claims, the most wanted first.
 * @property {string[] | null} authority_key_ids
 */
/** @typedef {{ credentials: CredentialQuery[], required_sets: string[][][] }} Query */

const SD_JWT_FORMATS = ["dc+sd-jwt", "vc+sd-jwt"];

/**
 * @param {any} left
 * @param {any} right
 * @returns {boolean}
 */
function isSame(left, right) {
  const kind = kindOf(left);
  if (kind !== kindOf(right) || (kind !== "list" && kind !== "dict")) return left === right;
  const names = Object.keys(left);
  return (
    names.length === Object.keys(right).length &&
    names.every((name) => Object.hasOwn(right, name) && isSame(left[name], right[name]))
  );
}

/**
 * The places to disclose, or null if the credential does not answer this query.
 * @param {CredentialQuery} query
 * @param {HeldCredential} held
 * @returns {Place[] | null}
 */
export function match({ format, types, options, authority_key_ids }, held) {
  const { payload, credential_type, chain } = credentialOf(held);
  const own = [credential_type, ...(Array.isArray(payload.aka_vcts) ? payload.aka_vcts : [])];
  if (!SD_JWT_FORMATS.includes(format)) return null;
  if (types && !own.some((name) => types.includes(name))) return null;
  if (authority_key_ids && !authorityKeyIds(chain).some((id) => authority_key_ids.includes(id))) {
    return null;
  }
  for (const option of options) {
    const found = option.map(({ pointer, values }) =>
      select(payload, pointer).filter(([, value]) => values?.some((v) => isSame(v, value)) ?? true),
    );
    if (found.every((places) => places.length)) {
      return [...new Map(found.flat().map(([place]) => [placeKey(place), place])).values()];
    }
  }
  return null;
}

/**
 * The queries to answer, and no optional one. Null if the request cannot be met.
 * @param {Query} query
 * @param {(item: CredentialQuery) => boolean} canAnswer
 */
export function needed({ credentials, required_sets }, canAnswer) {
  const possible = new Set(credentials.filter((item) => canAnswer(item)).map((item) => item.id));
  const chosen = required_sets.map((options) =>
    options.find((option) => option.every((id) => possible.has(id))),
  );
  if (chosen.includes(undefined)) return null;
  return credentials.filter((item) => chosen.flat().includes(item.id));
}
