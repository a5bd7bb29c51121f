// Reading what the wallet's host answers.

import { Fields, fromJson, toTimestamp, utf8 } from "../lib/values/encoding.js";
import { DaykeyError } from "../lib/values/errors.js";
import { Card, Share } from "../storage/items.js";

export const WHAT = "answer of the wallet's host";

/**
 * @param {Fields} fields
 * @param {string} name
 */
export function errorIn(fields, name) {
  if (!fields.has(name)) return null;
  const said = fields.nested(name);
  const field = said.optional("field", "str");
  return new DaykeyError(said.get("code", "str"), said.get("message", "str"), field);
}

/** @param {Fields} answer */
export function accepted(answer) {
  const error = errorIn(answer, "error");
  if (error) throw error;
  return answer;
}

/**
 * What each answer tells the Device item.
 * @param {Fields} answer
 */
export function newsIn(answer) {
  const host_time = answer.get("now", "int");
  const isMoved = answer.optional("is_on_a_device", "bool");
  return {
    setup: answer.get("setup", "dict"),
    host_time,
    clock_offset: host_time - toTimestamp(new Date()),
    ...(isMoved === null ? {} : { host_has_copy: !isMoved }),
    ...(answer.has("pass") ? { pass: answer.get("pass", "dict") } : {}),
  };
}

/** @param {Fields} listing */
export function idsIn(listing) {
  const ids = listing.nested("ids");
  return { card: ids.listOf(Card.KIND, "str"), share: ids.listOf(Share.KIND, "str") };
}

/**
 * Whether the host has copies of this card, or a token for more, that the device lacks.
 * @param {Fields} listing
 * @param {Card} card
 */
export function hasNewerCopies(listing, card) {
  const batches = new Fields(listing.optional("batches", "dict") ?? {}, WHAT);
  const [newest, serial] = batches.has(card.id) ? batches.listOf(card.id, "int") : [0, 0];
  return newest > card.newest_batch || serial > (card.refill?.serial ?? 0);
}

/**
 * A stranger's credential that only the host can read must not keep the others away.
 * @param {Fields} copy
 * @param {(message: string) => void} warn
 */
export function itemsIn(copy, warn) {
  const listed = (/** @type {string} */ kind) =>
    copy.listOf(kind, "dict").map((fields) => new Fields(fields, "wallet item"));
  const cards = listed(Card.KIND).flatMap((fields) => {
    try {
      return Card.read(fields);
    } catch (error) {
      if (!(error instanceof DaykeyError)) throw error;
      const name = fields.get("name", "str");
      warn(`${name} stays with the host, since this device cannot read it. Use it there.`);
      return [];
    }
  });
  return { cards, shares: listed(Share.KIND).map(Share.read) };
}

/**
 * The wish is null if it cannot be read, and then the problem says why.
 * @param {Fields} answer
 */
export function requestIn(answer) {
  const asker = answer.nested("asker");
  const request = {
    asker: {
      client_id: asker.get("client_id", "str"),
      name: asker.get("name", "str"),
      distrust: errorIn(asker, "distrust"),
    },
    response_host: answer.get("response_host", "str"),
    response_uri: answer.optional("response_uri", "str"),
    response_key: answer.optional("response_key", "dict"),
    wish: fromJson(utf8(answer.get("wish", "str")), WHAT),
  };
  return { link: answer.get("link", "str"), request, problem: errorIn(answer, "problem") };
}
