/** A wallet's random key, and what is derived from it. */

import { concat, label, toHex, utf8 } from "../lib/values/encoding.js";
import { seal, sealingKey, unseal } from "./sealing.js";

/** @import { Bytes } from "../lib/values/encoding.js" */

/**
 * @param {CryptoKey} key
 * @param {string} use
 */
async function derive(key, use, text = "") {
  return new Uint8Array(await crypto.subtle.sign("HMAC", key, concat(label(use), utf8(text))));
}

export class Keys {
  #itemKey;

  /**
   * @param {CryptoKey} key
   * @param {CryptoKey} itemKey
   * @param {string} check Stored with the wallet, to tell whether this is its key.
   */
  constructor(key, itemKey, check) {
    this.key = key;
    this.#itemKey = itemKey;
    this.check = check;
  }

  /** @param {CryptoKey} key */
  static async of(key) {
    const itemKey = await sealingKey(await derive(key, "wallet-item"));
    return new Keys(key, itemKey, toHex(await derive(key, "wallet-check")));
  }

  /**
   * The bytes are wiped.
   * @param {Bytes} bytes
   */
  static async fromBytes(bytes) {
    const hmac = { name: "HMAC", hash: "SHA-256" };
    const key = await crypto.subtle.importKey("raw", bytes, hmac, false, ["sign"]);
    bytes.fill(0);
    return Keys.of(key);
  }

  /**
   * @param {string} kind
   * @param {string} id
   */
  async rowKey(kind, id) {
    return `${kind}:${toHex(await derive(this.key, "wallet-index", `${kind}:${id}`))}`;
  }

  /**
   * @param {string} kind
   * @param {string} id
   * @param {Bytes} body
   * @returns {Promise<[string, Bytes]>}
   */
  async sealRow(kind, id, body) {
    const rowKey = await this.rowKey(kind, id);
    return [rowKey, await seal(this.#itemKey, body, utf8(rowKey))];
  }

  /**
   * @param {string} rowKey
   * @param {unknown} sealed
   */
  async unsealRow(rowKey, sealed) {
    if (!(sealed instanceof Uint8Array)) return null;
    return unseal(this.#itemKey, /** @type {Bytes} */ (sealed), utf8(rowKey));
  }
}
