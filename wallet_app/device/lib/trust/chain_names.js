// What a held credential's chain says of its issuer. Nothing is verified here: the chain is read
// only to name the issuer and its key, and to match a query.

import { Constructed, fromBER } from "asn1js";
import { fromAnyBase64, toBase64, toHex } from "../values/encoding.js";
import { malformed } from "../values/errors.js";

const WHAT = "certificate chain";
const [ALTERNATIVE_NAMES, AUTHORITY_KEY] = ["2.5.29.17", "2.5.29.35"];
const [VERSION, EXTENSIONS, KEY_ID, DNS_NAME, URI] = [0, 3, 0, 2, 6]; // Tags in RFC 5280.
const SHORT_NAMES = new Map([
  ["2.5.4.3", "CN"],
  ["2.5.4.6", "C"],
  ["2.5.4.7", "L"],
  ["2.5.4.8", "ST"],
  ["2.5.4.9", "STREET"],
  ["2.5.4.10", "O"],
  ["2.5.4.11", "OU"],
  ["0.9.2342.19200300.100.1.1", "UID"],
  ["0.9.2342.19200300.100.1.25", "DC"],
]);

/**
 * A broken certificate makes asn1js throw anything, or give nodes of any shape.
 * @template T
 * @param {() => T} read
 */
function guarded(read) {
  try {
    return read();
  } catch {
    throw malformed(WHAT, "it holds no certificate");
  }
}

/**
 * @param {unknown} node
 * @returns {any[]}
 */
function inside(node) {
  if (!(node instanceof Constructed)) throw new TypeError("It has no members.");
  return node.valueBlock.value;
}

/**
 * @param {any[]} nodes
 * @param {number} tag
 */
function tagged(nodes, tag) {
  return nodes.filter(({ idBlock }) => idBlock.tagClass === 3 && idBlock.tagNumber === tag);
}

/** @param {string} certificate */
function signedFields(certificate) {
  return inside(inside(fromBER(fromAnyBase64(certificate, WHAT)).result)[0]);
}

/**
 * The bytes of an extension's members that have this tag.
 * @param {any[]} fields
 * @param {string} extension
 * @param {number} tag
 * @returns {Uint8Array[]}
 */
function extensionValues(fields, extension, tag) {
  return tagged(fields, EXTENSIONS)
    .flatMap(inside)
    .flatMap(inside)
    .map(inside)
    .filter(([id]) => id.getValue() === extension)
    .flatMap((parts) => tagged(inside(fromBER(parts.at(-1).valueBlock.valueHexView).result), tag))
    .map((member) => member.valueBlock.valueHexView);
}

/**
 * As in RFC 4514.
 * @param {unknown} attribute
 */
function attributeText(attribute) {
  const [id, { valueBlock }] = inside(attribute);
  const text =
    typeof valueBlock.value === "string"
      ? valueBlock.value.replace(/^[ #]|["+,;<>\\]| $/g, "\\$&").replaceAll("\0", "\\00")
      : `#${toHex(valueBlock.valueHexView)}`;
  return `${SHORT_NAMES.get(id.getValue()) ?? id.getValue()}=${text}`;
}

/**
 * The first address that the signer's certificate names, or else its distinguished name.
 * @param {string[]} chain
 */
export function identifierOf(chain) {
  return guarded(() => identifierIn(signedFields(chain[0])));
}

/** @param {any[]} fields */
function identifierIn(fields) {
  const [uris, hosts] = [URI, DNS_NAME].map((tag) =>
    extensionValues(fields, ALTERNATIVE_NAMES, tag).map((name) => new TextDecoder().decode(name)),
  );
  const host = uris.length ? null : hosts.find((name) => /^[\w-]+(\.[\w-]+)*$/.test(name));
  if (host) return `https://${host.toLowerCase()}`;
  const subject = inside(fields[4 + tagged(fields, VERSION).length]);
  const parts = subject.map((part) => inside(part).map(attributeText).join("+"));
  return uris.find((uri) => /^[a-z][a-z0-9+.-]*:/i.test(uri)) ?? parts.reverse().join(",");
}

/**
 * Whether the signer's certificate is for this key. On any curve, that holds the bytes of `x`.
 * @param {string[]} chain
 * @param {JsonWebKey} key
 */
export function certifies(chain, { x }) {
  if (!chain.length || !x) return false;
  return guarded(() => {
    const fields = signedFields(chain[0]);
    const [, bits] = inside(fields[5 + tagged(fields, VERSION).length]);
    return toHex(bits.valueBlock.valueHexView).includes(toHex(fromAnyBase64(x, WHAT)));
  });
}

/** @param {string[]} chain */
export function authorityKeyIds(chain) {
  return chain
    .flatMap((certificate) =>
      guarded(() => extensionValues(signedFields(certificate), AUTHORITY_KEY, KEY_ID)),
    )
    .map(toBase64);
}
