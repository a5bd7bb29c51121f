// The web addresses that name issuers and verifiers. `URL` would respell them, so it only judges
// an IPv6 host: a verifier compares the audience letter for letter.

import { quoted } from "./encoding.js";
import { DaykeyError } from "./errors.js";
import { strip, withoutLast } from "./text.js";

const MAX_LENGTH = 2000;
// No backslash, space or user name, so that every URL parser agrees on the host.
const PLAIN_URL =
  /^(https?):\/\/(([\w-]{1,63}(?:\.[\w-]{1,63})*\.?|\[[0-9a-f:.]+\])(?::(\d+))?)([/?#][!-~]*)?$/i;
const LOOPBACK = /^(localhost|\[::1\]|127(\.(25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)){3})$/;

/**
 * Null for an IPv6 address that is none.
 * @param {string} host
 */
function hostMeant(host) {
  try {
    return host.startsWith("[") ? new URL(`http://${host}`).hostname : host.toLowerCase();
  } catch {
    return null;
  }
}

/**
 * Splits an HTTP or HTTPS address.
 * @param {string} url
 * @param {string | null} [field]
 */
export function webUrl(url, field = null) {
  if (/^did:/i.test(url)) {
    throw new DaykeyError(
      "bad_address",
      `${quoted(url)} is a DID, and Daykey does not look DIDs up. ` +
        "It needs a web address, such as https://service.example.",
      field,
    );
  }
  const found = url.length <= MAX_LENGTH ? PLAIN_URL.exec(url) : null;
  const [hostname, port] = [found && hostMeant(found[3]), Number(found?.[4] ?? 1)];
  if (!found || !hostname || port < 1 || port > 65535) {
    const message = "That is not a web address. Give one such as https://service.example.";
    throw new DaykeyError("bad_address", message, field);
  }
  const [, path, query, fragment] = /^([^?#]*)\??([^#]*)#?(.*)$/.exec(found[5] ?? "") ?? [];
  return { scheme: found[1].toLowerCase(), netloc: found[2], hostname, path, query, fragment };
}

/**
 * Splits an HTTPS address. Plain HTTP passes for loopback only.
 * @param {string} url
 * @param {string | null} [field]
 */
export function secureUrl(url, field = null) {
  const parts = webUrl(url, field);
  if (parts.scheme === "http" && !LOOPBACK.test(parts.hostname)) {
    throw new DaykeyError(
      "insecure_address",
      `http://${parts.netloc} is not encrypted. Use https, unless it is this machine.`,
      field,
    );
  }
  return parts;
}

/**
 * One spelling for a service's address: lower-case host, no default port, no last slash.
 * @param {string} url
 * @param {string | null} [field]
 */
export function normalAddress(url, field = null) {
  const { scheme, netloc, path, query, fragment } = secureUrl(strip(url), field);
  if (query || fragment) {
    const message = "A service's address has no ? or # part. Leave it out.";
    throw new DaykeyError("bad_address", message, field);
  }
  const host = netloc.toLowerCase().replace(scheme === "http" ? /:80$/ : /:443$/, "");
  return `${scheme}://${host}${withoutLast(path, "/")}`;
}

/**
 * A verifier's address in its one spelling, or its OpenID4VP client identifier as it is.
 * @param {string} verifier
 * @param {string | null} [field]
 */
export function audienceNamed(verifier, field = null) {
  const isClientId = /^(x509_hash|x509_san_dns|redirect_uri):/.test(verifier);
  return isClientId ? verifier : normalAddress(verifier, field);
}
