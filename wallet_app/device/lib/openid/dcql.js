// The Digital Credentials Query Language, on a query that Python has read.

import { placeKey } from "../credentials/claim_paths.js";
import { MDOC, placeOf, SD_JWT } from "../credentials/formats.js";
import { credentialOf } from "../holder.js";
import { authorityKeyIds } from "../trust/chain_names.js";
import { isSame } from "../values/encoding.js";

/** @import { Place, Pointer } from "../credentials/claim_paths.js" */
/** @import { Credential } from "../credentials/credential.js" */
/** @import { HeldCredential } from "../holder.js" */

/** @typedef {{ pointer: Pointer, values: unknown[] | null }} ClaimQuery */
/**
 * @typedef {object} CredentialQuery
 * @property {string} id
 * @property {string} format
 * @property {string[] | null} types
 * @property {ClaimQuery[][]} options Sets of claims, the most wanted first.
 * @property {string[] | null} authority_key_ids
 * @property {unknown[] | null} [algorithms] The issuers' that the verifier reads.
 */
/** @typedef {{ credentials: CredentialQuery[], required_sets: string[][][] }} Query */

const SD_JWT_FORMATS = [SD_JWT, "vc+sd-jwt"];

/**
 * A query for an mdoc points to a namespace and an element.
 * @param {Credential} credential
 * @param {Pointer} pointer
 * @returns {[Place, unknown][]}
 */
function selectElement({ credential_type, namespaces }, pointer) {
  const [namespace, name] = pointer.map(String);
  const elements = namespaces?.get(namespace);
  if (!elements?.has(name)) return [];
  return [[placeOf(credential_type, namespace, name), elements.get(name)]];
}

/**
 * The places to disclose, or null if the credential does not answer this query.
 * @param {CredentialQuery} query
 * @param {HeldCredential} held
 * @param {boolean} [isForAnyFormat] A desk code's points to claims, and an mdoc may answer it too.
 * @returns {Place[] | null}
 */
export function match(query, held, isForAnyFormat = false) {
  const { format, types, options, authority_key_ids, algorithms } = query;
  const credential = credentialOf(held);
  const { payload, credential_type, chain } = credential;
  const own = [credential_type, ...(Array.isArray(payload.aka_vcts) ? payload.aka_vcts : [])];
  const asked = SD_JWT_FORMATS.includes(format) ? SD_JWT : format;
  if (asked !== credential.format && !isForAnyFormat) return null;
  if (algorithms && !algorithms.includes(credential.algorithm)) return null;
  if (types && !own.some((name) => types.includes(name))) return null;
  if (authority_key_ids && !authorityKeyIds(chain).some((id) => authority_key_ids.includes(id))) {
    return null;
  }
  const select = (/** @type {Pointer} */ pointer) =>
    format === MDOC ? selectElement(credential, pointer) : credential.select(pointer);
  for (const option of options) {
    const found = option.map(({ pointer, values }) =>
      select(pointer).filter(([, value]) => values?.some((v) => isSame(v, value)) ?? true),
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
