// An mdoc as it is issued (IssuerSigned), and as it is presented (DeviceResponse).

import { identifierOf } from "../../trust/chain_names.js";
import { Sign1 } from "../../trust/cose.js";
import { fromBase64, toBase64, toCbor } from "../../values/encoding.js";
import { damaged, malformed } from "../../values/errors.js";
import { fieldsOf, fromTaggedCbor } from "../../values/tagged_cbor.js";
import { Credential, MDOC } from "../credential.js";
import { badDisclosure } from "../sd_jwt.js";
import { signDevice, verifyDevice } from "./device.js";
import { embedded, embeddedBytes, placeOf, toClaims, toJsonValue, WHAT } from "./elements.js";
import { SecurityObject } from "./security_object.js";
import { readSession, writeOccasion } from "./sessions.js";

/**
 * @import { Place } from "../claim_paths.js"
 * @import { Occasion } from "../key_binding.js"
 * @import { Namespaces } from "./elements.js"
 * @typedef {{namespace: string, name: string, value: unknown, encoded: Uint8Array}} Item
 * @typedef {{issuerAuth: unknown, signed: Sign1, mso: SecurityObject}} Head
 * @typedef {{deviceSigned: unknown, occasion: Uint8Array}} Proof
 */

export const PREFIX = "mdoc~";
const VERSION = "1.0";

export class Mdoc {
  #head;
  #items;
  #proof;

  /**
   * @param {Head} head
   * @param {Item[]} items
   * @param {Proof} [proof]
   */
  constructor(head, items, proof = { deviceSigned: null, occasion: new Uint8Array() }) {
    this.#head = head;
    this.#items = items;
    this.#proof = proof;
  }

  /** @param {string} text */
  static issued(text) {
    return read(fromTaggedCbor(fromBase64(text, WHAT), WHAT));
  }

  /** @param {string} text */
  static presented(text) {
    const parts = text.slice(PREFIX.length).split("~");
    if (parts.length !== 2) throw damaged(WHAT, "it does not have a response and an occasion");
    const [response, occasion] = parts.map((part) => fromBase64(part, WHAT));
    const [first] = fieldsOf(fromTaggedCbor(response, WHAT), WHAT).get("documents", "list");
    const document = fieldsOf(first, WHAT);
    const deviceSigned = document.member("deviceSigned");
    return read(document.member("issuerSigned"), { deviceSigned, occasion });
  }

  claims() {
    return toClaims(this.#head.mso.doctype, this.#namespaces());
  }

  asStored() {
    const { signed, mso } = this.#head;
    if (!signed.chain.length) {
      throw malformed(WHAT, "it has no certificate in 'x5chain', so it names no issuer");
    }
    const said = mso.said();
    return new Credential({
      format: MDOC,
      issuer: identifierOf(signed.chain),
      credential_type: mso.doctype,
      chain: signed.chain,
      algorithm: signed.algorithm,
      signed: signed.unverified_payload,
      clear: said,
      payload: said,
      claims: this.claims(),
      namespaces: this.#namespaces(),
    });
  }

  /**
   * An element goes whole, if a place is inside it or around it.
   * @param {Place[]} places
   */
  disclosing(places) {
    const kept = this.#items.filter(({ namespace, name }) => {
      const own = placeOf(this.#head.mso.doctype, namespace, name);
      const meets = (/** @type {Place} */ place) =>
        place.length > 0 && place.slice(0, own.length).every((step, at) => step === own[at]);
      return places.some(meets);
    });
    return new Mdoc(this.#head, kept);
  }

  /**
   * @param {JsonWebKey} holderKey
   * @param {Occasion} occasion
   * @param {Uint8Array | null} grant
   */
  async present(holderKey, occasion, grant) {
    const [written, { issuerAuth, mso }] = [writeOccasion(occasion), this.#head];
    const nameSpaces = new Map();
    for (const { namespace, encoded } of this.#items) {
      nameSpaces.set(namespace, [...(nameSpaces.get(namespace) ?? []), embedded(encoded)]);
    }
    const { transcript } = readSession(written);
    const document = {
      docType: mso.doctype,
      // The standard allows no empty map of namespaces.
      issuerSigned: nameSpaces.size ? { issuerAuth, nameSpaces } : { issuerAuth },
      deviceSigned: await signDevice(holderKey, transcript, mso.doctype, grant),
    };
    const response = toCbor({ version: VERSION, documents: [document], status: 0 });
    return `${PREFIX}${toBase64(response)}~${toBase64(written)}`;
  }

  /** @param {JsonWebKey} holderKey */
  async verifyBinding(holderKey) {
    const { deviceSigned, occasion } = this.#proof;
    const { audience, transcript } = readSession(occasion);
    const grant = await verifyDevice(deviceSigned, holderKey, transcript, this.#head.mso.doctype);
    return { audience, grant };
  }

  #namespaces() {
    /** @type {Namespaces} */
    const namespaces = new Map();
    for (const { namespace, name, value } of this.#items) {
      const elements = namespaces.get(namespace) ?? new Map();
      if (elements.has(name)) throw badDisclosure("is given twice");
      namespaces.set(namespace, elements.set(name, value));
    }
    return namespaces;
  }
}

/**
 * @param {unknown} issuerSigned
 * @param {Proof} [proof]
 */
function read(issuerSigned, proof) {
  const fields = fieldsOf(issuerSigned, WHAT);
  const issuerAuth = fields.member("issuerAuth");
  const signed = new Sign1(issuerAuth, WHAT);
  const mso = new SecurityObject(signed.unverified_payload);
  const spaces = fieldsOf(fields.member("nameSpaces") ?? new Map(), WHAT);
  const items = Object.keys(spaces.raw).flatMap((namespace) =>
    spaces.get(namespace, "list").map((wrapped) => {
      const encoded = embeddedBytes(wrapped, "an element");
      const item = fieldsOf(fromTaggedCbor(encoded, WHAT), WHAT);
      if (!mso.lists(namespace, item.get("digestID", "int"), encoded)) {
        throw badDisclosure("is not one that the issuer signed");
      }
      const name = item.get("elementIdentifier", "str");
      return { namespace, name, value: toJsonValue(item.member("elementValue")), encoded };
    }),
  );
  return new Mdoc({ issuerAuth, signed, mso }, items, proof);
}
