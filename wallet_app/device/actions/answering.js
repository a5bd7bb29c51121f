// Answering a verifier's OpenID4VP request, or its desk code. A desk code needs no network.

import { pointerText } from "../lib/credentials/claim_paths.js";
import { match, needed } from "../lib/openid/dcql.js";
import { isDeskCode, readDeskCode } from "../lib/openid/desk_codes.js";
import { parseDays } from "../lib/values/day_lists.js";
import { DaykeyError, orNull } from "../lib/values/errors.js";
import { oneLine } from "../lib/values/text.js";
import { Device } from "../storage/items.js";
import { allCards, isCurrent, todayFor } from "./cards.js";
import { asShown, choose, mostCovered, stockOf, usesOf } from "./choosing.js";
import { makeShares } from "./sharing.js";

/**
 * @import { Query } from "../lib/openid/dcql.js"
 * @import { Card, Share } from "../storage/items.js"
 * @import { Vault } from "../storage/vault.js"
 * @import { Choice, Finder } from "./choosing.js"
 * @import { Host } from "./host.js"
 * @import { Present } from "./sharing.js"
 */
/** @typedef {{client_id: string, name: string, distrust: DaykeyError | null}} Asker */
/**
 * @typedef {object} Wish
 * @property {Query} query
 * @property {string | null} nonce
 * @property {string | null} days
 * @property {string} purpose
 * @property {boolean} reasons
 */
/**
 * @typedef {{asker: Asker, response_host: string, wish: Wish | null, response_uri?: string | null,
 *   response_key?: JsonWebKey | null}} Request
 * @typedef {Choice & {card: Card, find: Finder, days: string[], is_current: boolean,
 *   stock: ReturnType<typeof stockOf>}} Candidate
 */

/** A request, with the credentials that could answer it. */
export class Question {
  /**
   * @param {string} link
   * @param {Request} request
   * @param {Map<string, Candidate[]>} candidates By query id. Empty if it cannot be answered.
   * @param {DaykeyError | null} problem
   * @param {boolean} isFromDesk
   */
  constructor(link, request, candidates, problem, isFromDesk) {
    this.link = link;
    this.request = request;
    this.candidates = candidates;
    this.problem = problem;
    this.is_desk_code = isFromDesk;
    this.days = [...new Set([...candidates.values()].flat().flatMap((one) => one.days))].sort();
    this.asks_for_reasons = this.days.length > 0 && Boolean(request.wish?.reasons);
  }
}

/** @param {string} text */
export function isRequest(text) {
  return isDeskCode(text) || /[?&;](client_id|request_uri)=/.test(text);
}

/**
 * @param {Vault} vault
 * @param {string} text
 * @param {Date} now
 * @param {Host} host Not used for a desk code.
 */
export async function readQuestion(vault, text, now, host) {
  const isFromDesk = isDeskCode(text);
  const read = isFromDesk ? await readHere(vault, text, now) : await host.readRequest(text);
  return questionFrom(vault, read, now, isFromDesk);
}

/**
 * The question that was shown with this link, with no request made. Null if it is no longer kept.
 * @param {Vault} vault
 * @param {string} link
 * @param {Date} now
 * @param {Host} host
 */
export async function recallQuestion(vault, link, now, host) {
  if (isDeskCode(link)) return readQuestion(vault, link, now, host);
  const kept = await host.keptRequest(link, now);
  return kept && questionFrom(vault, kept, now, false);
}

/**
 * @param {Vault} vault
 * @param {{link: string, request: Request, problem: DaykeyError | null}} read
 * @param {Date} now
 * @param {boolean} isFromDesk
 */
async function questionFrom(vault, { link, request, problem }, now, isFromDesk) {
  const found = !problem && (await candidatesFor(vault, request, now, isFromDesk));
  if (found) return new Question(link, request, found, null, isFromDesk);
  const why = problem ?? nothingFits(isFromDesk ? request.wish : null);
  return new Question(link, request, new Map(), why, isFromDesk);
}

/**
 * A wallet that was made from a backup has not heard from its host, and trusts no root.
 * @param {Vault} vault
 * @param {string} link
 * @param {Date} now
 */
async function readHere(vault, link, now) {
  const setup = (await vault.get(Device, Device.ID))?.setup;
  const request = await readDeskCode(link, setup?.verifier_roots ?? [], now);
  const why = setup?.only_trusted_verifiers && request.asker.distrust?.message;
  const message = `This wallet answers only trusted verifiers. ${why}`;
  return { link, request, problem: why ? new DaykeyError("access_denied", message) : null };
}

/** @param {Wish | null} deskWish */
function nothingFits(deskWish) {
  const query = deskWish?.query.credentials[0];
  const claims = query?.options
    .at(-1)
    ?.map(({ pointer }) => pointerText(pointer))
    .join(", ");
  const parts = (query?.types ?? []).map((name) => `of the type ${name}`);
  if (claims) parts.push(`with ${claims}`);
  const more = parts.length ? ` The desk asks for one ${oneLine(parts.join(" "), 500)}.` : "";
  const message = `This wallet has no credential that fits the request.${more}`;
  return new DaykeyError("access_denied", message);
}

/**
 * Null if the request cannot be met.
 * @param {Vault} vault
 * @param {Request} request
 * @param {Date} now
 * @param {boolean} isFromDesk
 * @returns {Promise<Map<string, Candidate[]> | null>}
 */
async function candidatesFor(vault, { asker, wish }, now, isFromDesk) {
  if (!wish) return null;
  // The first is offered, so a licence comes before the revoked one that it replaced.
  const rank = (/** @type {Card} */ card) =>
    2 * Number(!isCurrent(card, now)) + Number(card.is_revoked);
  const cards = (await allCards(vault)).sort((a, b) => rank(a) - rank(b));
  const shares = await usesOf(vault, cards);

  /** @type {(card: Card, find: Finder) => Candidate | null} */
  const candidate = (card, find) => {
    if (!find(card.latest)) return null;
    const days = daysItCanGrant(card, wish, now);
    // It may be that no copy that verifiers accept fits.
    const choice = orNull(() => choose(card, shares, asker.client_id, days, now, find));
    const stock = stockOf(card, shares, now);
    return choice && { ...choice, card, find, days, is_current: isCurrent(card, now), stock };
  };
  const found = new Map(
    wish.query.credentials.map((query) => [
      query.id,
      cards.flatMap((card) => candidate(card, (held) => match(query, held, isFromDesk)) ?? []),
    ]),
  );
  const queries = needed(wish.query, ({ id }) => Boolean(found.get(id)?.length));
  return queries && new Map(queries.map(({ id }) => [id, found.get(id) ?? []]));
}

/**
 * @param {Card} card
 * @param {Wish} wish
 * @param {Date} now
 */
function daysItCanGrant(card, { days }, now) {
  if (days === null || !card.has_day_tables) return [];
  // An error that only a fitting credential causes would give it away.
  return mostCovered(card, orNull(() => parseDays(days, todayFor(card, now))) ?? []);
}

/**
 * A share for each query. Reasons are given only if they were asked for, and `reasons` allows it.
 * @param {Vault} vault
 * @param {Question} question
 * @param {Map<string, string> | Record<string, string>} cardIds By query id, where several fit.
 * @param {string | null} days Those to grant, of the ones asked for. Null is all.
 * @param {Date} now
 * @param {{reasons?: boolean, present: Present, reuse?: string[],
 *   shown?: (queryId: string) => string[]}} options `shown` gives the ids of the copies that the
 *   holder saw, if the question was read again since.
 */
export async function makeAnswer(vault, question, cardIds, days, now, { reasons = true, ...how }) {
  if (question.problem) throw question.problem;
  const { asker, wish, response_uri, response_key } = question.request;
  const ids = cardIds instanceof Map ? cardIds : new Map(Object.entries(cardIds));
  const plans = [...question.candidates].map(([queryId, found]) => {
    const [one, copyIds] = [chosen(found, ids.get(queryId)), how.shown?.(queryId) ?? []];
    return {
      card: one.card,
      verifier: asker.client_id,
      days: days === null ? one.days : narrowed(one, days, question, now),
      reasons: reasons && question.asks_for_reasons,
      find: asShown(one.card, one.find, copyIds.length ? copyIds : [one.held.id]),
    };
  });
  const name = markedName(asker);
  // With no asker, a share can be renewed.
  const asking = question.is_desk_code
    ? { verifier_name: name }
    : { asker: name, nonce: wish?.nonce, response_uri, response_key };
  const shares = await makeShares(vault, plans, now, { ...how, asking });
  return new Map([...question.candidates.keys()].map((queryId, at) => [queryId, shares[at]]));
}

/**
 * @param {Candidate[]} found
 * @param {string | undefined} cardId
 */
function chosen(found, cardId) {
  const fitting = found.filter(({ card }) => (cardId ?? card.id) === card.id);
  if (fitting.length === 1) return fitting[0];
  const listed = found.map(({ card }) => card.id).join(", ");
  throw new DaykeyError("choose_credential", `Choose one of these credentials: ${listed}.`);
}

/**
 * @param {Candidate} candidate
 * @param {string} days
 * @param {Question} question
 * @param {Date} now
 */
function narrowed(candidate, days, question, now) {
  const typed = parseDays(days, todayFor(candidate.card, now));
  const [asked, possible] = [new Set(question.days), new Set(candidate.days)];
  const extra = typed.find((day) => !asked.has(day));
  if (extra)
    throw new DaykeyError("not_asked", `${extra} was not asked for. Leave it out.`, "days");
  return typed.filter((day) => possible.has(day));
}

/**
 * Posts the answer, and gives the address to which the verifier sends the holder, if any.
 * @param {Host} host
 * @param {Question} question
 * @param {Map<string, Share>} shares
 */
export async function send(host, question, shares) {
  if (question.is_desk_code) {
    throw new DaykeyError(
      "desk_code",
      "A desk code is answered by showing a code. Nothing is sent.",
    );
  }
  const token = [...shares].map(([queryId, share]) => [queryId, [share.presentation]]);
  return host.postAnswer(question.link, Object.fromEntries(token));
}

/**
 * Having no such credential is told as a refusal, so that the two look the same.
 * @param {Host} host
 * @param {Question} question
 */
export async function decline(host, question) {
  if (question.is_desk_code) return null;
  return host.postRefusal(question.link, question.problem?.code ?? "access_denied");
}

/** @param {Request["asker"]} asker */
export function markedName({ name, distrust }) {
  return distrust ? `${name} (not verified)` : name;
}
