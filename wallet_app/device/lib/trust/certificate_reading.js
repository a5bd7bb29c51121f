// An X.509 certificate as plain values. pkijs parses it and checks its signature.

import { DER } from "@noble/curves/abstract/der.js";
import { BitString, fromBER, Sequence } from "asn1js";
import * as pkijs from "pkijs";
import { toHex } from "../values/encoding.js";
import { malformed } from "../values/errors.js";
import { oneLine } from "../values/text.js";

/**
 * @import { Bytes } from "../values/encoding.js"
 * @typedef {{form: number, value: string}} Name `value` is empty but for a host or a URI.
 */

export const DNS_NAME = 2;
export const URI = 6;
const ATTRIBUTES = new Map([
  ["2.5.4.6", "C"],
  ["2.5.4.7", "L"],
  ["2.5.4.8", "ST"],
  ["2.5.4.10", "O"],
  ["2.5.4.11", "OU"],
]);
const COMMON_NAME = "2.5.4.3";
const [RSA, EC] = ["1.2.840.113549.1.1.1", "1.2.840.10045.2.1"];
// With SHA-256, SHA-384 or SHA-512.
const SIGNATURES = new Map([
  [RSA, /^1\.2\.840\.113549\.1\.1\.1[123]$/],
  [EC, /^1\.2\.840\.10045\.4\.3\.[234]$/],
]);
const CURVES = ["P-256", "P-384", "P-521"];
const SMALLEST_MODULUS = 2n ** 2047n;
// Which of them are understood, or change nothing here, and so may be critical.
const KNOWN = new Set([
  pkijs.id_BasicConstraints,
  pkijs.id_KeyUsage,
  pkijs.id_SubjectAltName,
  pkijs.id_NameConstraints,
  pkijs.id_ExtKeyUsage,
  pkijs.id_CertificatePolicies,
]);
// These bind a path even when they are not critical. The last is `aaControls`.
const NOT_FOLLOWED = [pkijs.id_PolicyConstraints, pkijs.id_PolicyMappings, "1.3.6.1.5.5.7.1.6"];

/** @param {pkijs.RelativeDistinguishedNames} name */
function shortName({ typesAndValues }) {
  const parts = typesAndValues.map(({ type, value }) => [type, String(value.valueBlock.value)]);
  const whole = parts.map(([type, text]) => `${ATTRIBUTES.get(type) ?? type}=${text}`).reverse();
  return oneLine(parts.find(([type]) => type === COMMON_NAME)?.[1] ?? whole.join(","), 200);
}

/** @param {pkijs.GeneralName} name */
function nameOf({ type, value }) {
  return { form: type, value: type === DNS_NAME || type === URI ? String(value) : "" };
}

export class Certificate {
  #parsed;
  #der;

  /** @param {Bytes} der */
  constructor(der) {
    try {
      const parsed = pkijs.Certificate.fromBER(der);
      this.#parsed = parsed;
      this.#der = der;
      this.subject = shortName(parsed.subject);
      this.issuer = shortName(parsed.issuer);
      this.valid_from = parsed.notBefore.value;
      this.valid_until = parsed.notAfter.value;
      this.public_key = parsed.subjectPublicKeyInfo.toSchema().toBER();

      const basic = this.#extension(pkijs.id_BasicConstraints, pkijs.BasicConstraints);
      this.is_authority = basic?.cA === true;
      this.path_length = Number(basic?.pathLenConstraint ?? Infinity);
      const usage = this.#extension(pkijs.id_KeyUsage, BitString)?.valueBlock.valueHexView;
      this.may_sign = !usage || (usage[0] & 0xc0) !== 0; // digitalSignature, nonRepudiation.
      this.may_certify = !usage || (usage[0] & 0x04) !== 0;
      this.names =
        this.#extension(pkijs.id_SubjectAltName, pkijs.AltName)?.altNames.map(nameOf) ?? [];

      const limits = this.#extension(pkijs.id_NameConstraints, pkijs.NameConstraints);
      const trees = [limits?.permittedSubtrees ?? [], limits?.excludedSubtrees ?? []];
      const [permitted, excluded] = trees.map((some) => some.map(({ base }) => nameOf(base)));
      this.permitted = permitted;
      this.excluded = excluded;
      const extensions = parsed.extensions ?? [];
      /** Whether it has a rule that these values leave out. */
      this.has_other_rules =
        extensions.some(({ extnID, critical }) => critical && !KNOWN.has(extnID)) ||
        extensions.some(({ extnID }) => NOT_FOLLOWED.includes(extnID)) ||
        trees.flat().some(({ minimum, maximum }) => minimum !== 0 || maximum !== undefined);
      if (new Set(extensions.map(({ extnID }) => extnID)).size < extensions.length) throw Error();
    } catch {
      throw malformed("certificate", "it is not well-formed X.509");
    }
  }

  /**
   * pkijs gives an empty value for one that it cannot parse, which would read as no limit.
   * @template {object} T
   * @param {string} id
   * @param {new () => T} Kind
   */
  #extension(id, Kind) {
    const extension = this.#parsed.extensions?.find(({ extnID }) => extnID === id);
    if (!extension) return null;
    const value = extension.parsedValue;
    if (!(value instanceof Kind) || "parsingError" in value) throw Error();
    return value;
  }

  /**
   * By the bytes of the names.
   * @param {Certificate} authority
   */
  namesAsIssuer(authority) {
    const [own, its] = [this.#parsed.issuer, authority.#parsed.subject];
    return (
      toHex(new Uint8Array(own.valueBeforeDecode)) === toHex(new Uint8Array(its.valueBeforeDecode))
    );
  }

  /**
   * Whether its signature is of a strong kind that every browser can check.
   * @param {Certificate} authority
   */
  hasUsableSignatureBy(authority) {
    const { algorithm, parsedKey } = authority.#parsed.subjectPublicKeyInfo;
    const isStrong =
      parsedKey instanceof pkijs.RSAPublicKey
        ? BigInt(`0x0${toHex(parsedKey.modulus.valueBlock.valueHexView)}`) >= SMALLEST_MODULUS
        : CURVES.includes(parsedKey?.namedCurve ?? "");
    const kinds = SIGNATURES.get(algorithm.algorithmId);
    return isStrong && Boolean(kinds?.test(this.#parsed.signature.algorithmId));
  }

  /**
   * pkijs reads BER, so what stands outside the signed part is held to DER here.
   * @param {Certificate} authority
   */
  async isSignedBy(authority) {
    const { tbsView, signature, signatureValue } = this.#parsed;
    const valueHex = signatureValue.valueBlock.valueHexView;
    const parts = [fromBER(tbsView).result, signature.toSchema(), new BitString({ valueHex })];
    try {
      if (authority.#parsed.subjectPublicKeyInfo.algorithm.algorithmId === EC) DER.toSig(valueHex);
      const written = new Uint8Array(new Sequence({ value: parts }).toBER());
      return toHex(written) === toHex(this.#der) && (await this.#parsed.verify(authority.#parsed));
    } catch {
      return false;
    }
  }
}
