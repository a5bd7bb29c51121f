// Chains checked against trust anchors. It trusts a subset of what Python trusts: pkijs's own
// validation leaves out path lengths, weak algorithms and the leaf's limits, so the rules are
// here, and a chain that needs any other rule is not trusted.

import { DaykeyError } from "../values/errors.js";
import { DNS_NAME, URI } from "./certificate_reading.js";

/** @import { Certificate, Name } from "./certificate_reading.js" */

export const MAX_CHAIN = 6;
// Its last label starts with a letter, so it is no IP address.
const HOST = "(?:[a-z0-9_-]+\\.)*[a-z][a-z0-9_-]*";
const HOST_IN = new Map([
  [DNS_NAME, new RegExp(`^(${HOST})$`)],
  [URI, new RegExp(`^https?://(${HOST})(?::\\d+)?(?:/[!-~]*)?$`)],
]);

/**
 * Each valid path from the signer's certificate, which is first, to an anchor. With none, it throws.
 * @param {Certificate[]} chain
 * @param {Certificate[]} anchors
 * @param {Date} at
 */
export async function verify(chain, anchors, at) {
  const [found, refusals] = [/** @type {Certificate[][]} */ ([]), /** @type {Error[]} */ ([])];
  for (const [index, last] of chain.entries()) {
    if (index && !chain[index - 1].namesAsIssuer(last)) break;
    for (const anchor of anchors.filter((one) => last.namesAsIssuer(one))) {
      // Another authority may have the same name.
      if (last.hasUsableSignatureBy(anchor) && !(await last.isSignedBy(anchor))) continue;
      const path = [...chain.slice(0, index + 1), anchor];
      const refusal = outOfDate(path, at) ?? (await invalid(path)) ?? notFollowed(path);
      if (refusal) refusals.push(refusal);
      else found.push(path);
    }
  }
  if (found.length) return found;
  const message =
    `The certificate of '${chain[0].subject}' comes from '${chain.at(-1)?.issuer}', ` +
    "which is not a trusted root here.";
  throw refusals[0] ?? new DaykeyError("untrusted_root", message);
}

/**
 * @param {Certificate[]} path
 * @param {Date} at
 */
function outOfDate(path, at) {
  const ended = path.find((one) => !(one.valid_from <= at && at <= one.valid_until));
  if (!ended) return null;
  const [first, last, day] = [ended.valid_from, ended.valid_until, at].map((moment) =>
    moment.toJSON()?.slice(0, 10),
  );
  return new DaykeyError(
    "certificate_expired",
    `The certificate '${ended.subject}' runs from ${first} to ${last}, ` +
      `so it cannot sign on ${day}. It must be renewed.`,
  );
}

/** @param {Certificate[]} path */
async function invalid(path) {
  const [leaf, ...authorities] = path;
  const refusal = (/** @type {string} */ why) =>
    new DaykeyError(
      "bad_certificate",
      `The certificate chain of '${leaf.subject}' is not valid (${why}).`,
    );
  if (!leaf.may_sign) return refusal("the key may not make signatures");
  for (const [between, authority] of authorities.entries()) {
    const below = path[between];
    if (!authority.is_authority || !authority.may_certify) {
      return refusal(`'${authority.subject}' may not sign certificates`);
    }
    if (!(between <= authority.path_length)) return refusal("it is longer than allowed");
    if (below.hasUsableSignatureBy(authority) && !(await below.isSignedBy(authority))) {
      return refusal(`the signature on '${below.subject}' is wrong`);
    }
  }
  return null;
}

/** @param {Certificate[]} path */
function notFollowed(path) {
  const refusal = (/** @type {string} */ what) =>
    new DaykeyError(
      "bad_certificate",
      `The certificate chain of '${path[0].subject}' has ${what}.`,
    );
  if (!path.slice(1).every((authority, n) => path[n].hasUsableSignatureBy(authority))) {
    return refusal("a signature that is weak, or that this device cannot check");
  }
  if (path.some((one) => one.has_other_rules)) {
    return refusal("a rule that this device cannot check");
  }
  // Each is held to its own limits too, which for the leaf is as Python has it.
  const isWithin = (/** @type {Certificate} */ limiting, /** @type {number} */ n) =>
    path.slice(0, n || 1).every(({ names }) => names.every((name) => permits(limiting, name)));
  return path.every(isWithin) ? null : refusal("a name that its authority may not certify");
}

/**
 * A host is held to the limits on hosts and on URIs alike. Any other limit permits nothing.
 * @param {Certificate} authority
 * @param {Name} name
 */
function permits({ permitted, excluded }, name) {
  const trees = [...permitted, ...excluded];
  if (!trees.length) return true;
  const host = HOST_IN.get(name.form)?.exec(name.value.toLowerCase())?.[1];
  if (!host || !trees.every(isPlain) || excluded.some((tree) => holds(tree, host))) return false;
  return permitted.every(({ form }) => permitted.some((t) => t.form === form && holds(t, host)));
}

/** @param {Name} tree */
function isPlain({ form, value }) {
  const base = form === URI ? value.replace(/^\./, "") : value;
  return Boolean(HOST_IN.get(DNS_NAME)?.test(base.toLowerCase()));
}

/**
 * @param {Name} tree
 * @param {string} host
 */
function holds({ form, value }, host) {
  const base = value.toLowerCase();
  if (base.startsWith(".")) return host.endsWith(base);
  return host === base || (form === DNS_NAME && host.endsWith(`.${base}`));
}

/**
 * Whether a verified leaf is for this address. A host stands for one address alone.
 * @param {Certificate} leaf
 * @param {string} address In its one spelling.
 */
export function speaksFor({ names }, address) {
  const uris = names.filter(({ form }) => form === URI).map(({ value }) => value);
  const hosts = names
    .filter(({ form }) => form === DNS_NAME)
    .map(({ value }) => value.toLowerCase());
  const own = uris.length
    ? uris
    : hosts.filter((host) => /^[\w-]+(\.[\w-]+)*$/.test(host)).map((host) => `https://${host}`);
  return own.some((one) => one.replace(/\/$/, "") === address);
}
