// The help that a wallet on a device gets from its host. Nothing else here makes a request.

import { DaySummary } from "../lib/status/summary.js";
import { Fields, fromTimestamp, toCbor, toTimestamp } from "../lib/values/encoding.js";
import { DaykeyError } from "../lib/values/errors.js";
import { readTopUp } from "../storage/copies.js";
import { Card, Device, Share } from "../storage/items.js";
import { portraitClaim } from "../wording/structure.js";
import {
  accepted,
  errorIn,
  hasNewerCopies,
  idsIn,
  itemsIn,
  newsIn,
  requestIn,
  WHAT,
} from "./host_answers.js";

/** @import { Vault } from "../storage/vault.js" */

const FORMAT_VERSION = 1;
const MEDIA_TYPE = "application/cbor";
const LONGEST_WAIT_MS = 180_000; // The host may itself wait for an issuer and its key servers.
const NEEDS_PASSPHRASE = "needs_host_passphrase";
const MOST_REQUESTS = 3;
const REQUEST_SECONDS = 600; // As long as a Daykey verifier waits for an answer.

/**
 * The answer, which may hold an error.
 * @param {string} baseUrl
 * @param {string} path
 * @param {object} body
 */
async function post(baseUrl, path, body) {
  const data = await fetch(`${baseUrl.replace(/\/$/, "")}/help/${path}`, {
    method: "POST",
    headers: { "Content-Type": MEDIA_TYPE },
    body: toCbor({ v: FORMAT_VERSION, ...body }),
    cache: "no-store",
    credentials: "omit",
    redirect: "error", // It would carry the pass along.
    referrerPolicy: "no-referrer",
    signal: AbortSignal.timeout(LONGEST_WAIT_MS),
  })
    // Any other type is from a proxy whose host is down, or from a hotel's sign-in page.
    .then((got) => (got.headers.get("Content-Type") === MEDIA_TYPE ? got.arrayBuffer() : null))
    .catch(() => null);
  if (!data) {
    throw new DaykeyError(
      "offline",
      "This needs the wallet's host, which cannot be reached. Try again when you are online. " +
        "Sharing by code still works.",
    );
  }
  const answer = Fields.fromCbor(new Uint8Array(data), WHAT);
  answer.requireVersion(FORMAT_VERSION);
  return answer;
}

/**
 * @param {Device | null} device
 * @param {number} now
 */
function recentRequests(device, now) {
  return (device?.requests ?? []).filter((one) => Math.abs(now - one.now) < REQUEST_SECONDS);
}

/** @param {{id: string}[]} items */
const idsOf = (items) => items.map((item) => item.id);

/**
 * A hosted wallet's items, to make a wallet on this device from.
 * @param {string} baseUrl
 * @param {string} name
 * @param {string} passphrase
 * @param {(message: string) => void} [warn] Told of each card that is left out.
 */
export async function fetchCopy(baseUrl, name, passphrase, warn = () => {}) {
  const pass = accepted(await post(baseUrl, "sign-in", { name, passphrase })).get("pass", "dict");
  const listing = accepted(await post(baseUrl, "list", { pass }));
  const news = newsIn(listing);
  const copy = accepted(await post(baseUrl, "copy", { pass, ids: idsIn(listing) }));
  const { cards, shares } = itemsIn(copy, warn);
  const device = new Device({ ...news, pass, taken: idsOf(cards) });
  return { name: /** @type {string} */ (pass.name), items: [...cards, ...shares, device] };
}

export class Host {
  /**
   * @param {string} baseUrl
   * @param {Vault} vault
   * @param {(message: string) => void} [warn] Told of each card that is left out.
   */
  constructor(baseUrl, vault, warn = () => {}) {
    this.baseUrl = baseUrl;
    this.vault = vault;
    this.warn = warn;
  }

  /**
   * Get a new pass, for the name and passphrase that the wallet has at its host.
   * @param {string} name
   * @param {string} passphrase
   */
  async signIn(name, passphrase) {
    const answer = await post(this.baseUrl, "sign-in", { name, passphrase });
    await this.#note(newsIn(answer), answer.get("now", "int"));
    accepted(answer);
  }

  /** The cards that were added. One that was taken before, and then removed here, stays away. */
  takeNew() {
    return this.#take([]);
  }

  /** @param {string} link */
  async describeOffer(link) {
    const answer = await this.#ask("offer", { link });
    return { details: answer.get("details", "dict"), names: answer.listOf("names", "str") };
  }

  /**
   * The host keeps what it collects until it is stored here, so a break at any point loses nothing.
   * @param {string} link
   * @param {string} txCode
   * @returns {Promise<{added: Card[], warnings: string[]}>}
   */
  async acceptOffer(link, txCode) {
    const before = idsOf(await this.vault.all(Card));
    let answer;
    try {
      answer = await this.#ask("accept", { link, tx_code: txCode });
    } catch (error) {
      const isWaiting = error instanceof DaykeyError && error.code === "already_accepted";
      const added = isWaiting ? await this.takeNew() : [];
      if (added.length) return { added, warnings: [] };
      throw error;
    }
    const [collected, warnings] = ["added", "warnings"].map((name) => answer.listOf(name, "str"));
    const fresh = collected.filter((id) => !before.includes(id));
    await this.#take(fresh);
    // Any verifier has seen an id, and could issue a credential under it to displace the real one.
    const clash = "A credential was left out. It has the id of one that you hold.";
    if (!fresh.length) throw new DaykeyError("duplicate_id", clash);
    if (fresh.length < collected.length) warnings.push(clash);
    const found = await Promise.all(fresh.map((id) => this.vault.get(Card, id)));
    const added = found.filter((card) => card !== null);
    if (added.length) return { added, warnings };
    const where = "It is in the hosted wallet, or another of your devices took it first.";
    throw new DaykeyError("not_taken", `The credential did not come to this device. ${where}`);
  }

  /**
   * Those that are newer than the card's. No key of a copy goes to the host.
   * @param {Card} card
   */
  async moreCopies({ refill, newest_batch }) {
    return readTopUp(await this.#ask("refill", { refill, newest: newest_batch }));
  }

  /**
   * If this is lost on its way, the host keeps them until the next refill.
   * @param {Card} card
   */
  async noteCopiesTaken({ refill, newest_batch }) {
    await this.#ask("refill-taken", { refill, newest: newest_batch }).catch(unlessOurs);
  }

  /** `left` counts the cards that stay there, since this device has not taken them. */
  async deleteCopy() {
    const listing = await this.#ask("list");
    const answer = await this.#ask("delete", await this.#doneWith(listing));
    return { left: idsIn(answer).card.length, is_erasing: answer.get("is_erasing", "bool") };
  }

  /**
   * It is kept for a while, so that it can be answered by a code with no word to the host.
   * @param {string} text
   */
  async readRequest(text) {
    const answer = await this.#ask("request", { link: text });
    const read = requestIn(answer);
    const { setup, ...said } = answer.raw;
    await this.#replaceRequest(read.link, [
      { ...said, link: read.link, now: answer.get("now", "int") },
    ]);
    return read;
  }

  /**
   * What `readRequest` gave with this link, or null if that is no longer kept. It asks nobody.
   * @param {string} link
   * @param {Date} now
   */
  async keptRequest(link, now) {
    const kept = (await this.dropOldRequests(now)).find((one) => one.link === link);
    return kept ? requestIn(new Fields(kept, WHAT)) : null;
  }

  /**
   * Returns those that stay. It asks nobody.
   * @param {Date} now
   */
  async dropOldRequests(now) {
    const device = await this.vault.get(Device, Device.ID);
    const recent = recentRequests(device, toTimestamp(now));
    if (device && recent.length < device.requests.length) {
      await this.#note({}, toTimestamp(now)).catch(unlessOurs);
    }
    return recent;
  }

  /**
   * Returns the address to which the verifier sends the holder, if any.
   * @param {string} link As `readRequest` gave it.
   * @param {Record<string, string[]>} vpToken
   */
  postAnswer(link, vpToken) {
    return this.#reply("answer", link, { vp_token: vpToken });
  }

  /**
   * @param {string} link
   * @param {string} code
   */
  postRefusal(link, code) {
    return this.#reply("refusal", link, { code });
  }

  /**
   * @param {string} path
   * @param {string} link
   * @param {object} body
   */
  async #reply(path, link, body) {
    const answer = await this.#ask(path, { link, ...body });
    await this.#replaceRequest(link, []);
    return answer.optional("onward", "str");
  }

  /**
   * Full storage does not keep a request from being shown or declined.
   * @param {string} link
   * @param {Device["requests"]} fresh
   */
  async #replaceRequest(link, fresh) {
    await this.vault
      .update(Device, Device.ID, (device) => {
        const others = (device?.requests ?? []).filter((one) => one.link !== link);
        return new Device({ ...device, requests: [...others, ...fresh].slice(-MOST_REQUESTS) });
      })
      .catch(unlessOurs);
  }

  /** @param {string} issuer */
  async summaryOf(issuer) {
    return new DaySummary(await this.#ask("summary", { issuer }));
  }

  /** The time by the host's clock. */
  async time() {
    return fromTimestamp((await this.#ask("time")).get("now", "int"));
  }

  /**
   * @param {string} presentation
   * @param {{issuer_keys: object[], authority: Uint8Array | null}} trust
   */
  async statusShownBy(presentation, { issuer_keys, authority }) {
    const answer = await this.#ask("status", { presentation, issuer_keys, authority });
    return {
      status: answer.has("known") ? answer.nested("known").get("status", "str") : null,
      html: answer.get("html", "str"),
      tables_disagree: answer.get("tables_disagree", "bool"),
      has_restrictions: answer.get("has_restrictions", "bool"),
      spoils: answer.get("spoils", "bool"),
    };
  }

  /** @param {string[]} wanted Cards to take even if they were taken before. */
  async #take(wanted) {
    const listing = await this.#ask("list");
    const listed = idsIn(listing);
    const had = await this.#had();
    const isBehind = (/** @type {Card | undefined} */ card) =>
      card &&
      (hasNewerCopies(listing, card) || (!card.pictures && portraitClaim(card.latest.claims)));
    const isNew = (/** @type {string} */ id) =>
      wanted.includes(id) || !had.taken.has(id) || isBehind(had.card.get(id));
    const ids = {
      card: listed.card.filter(isNew),
      share: listed.share.filter((id) => !had.share.has(id)),
    };
    const hasNews = ids.card.length + ids.share.length > 0;
    const added = hasNews ? await this.#store(await this.#ask("copy", { ids }), wanted) : [];
    if (listing.get("is_on_a_device", "bool") && listed.card.length + listed.share.length) {
      // They are safe here, and if this is lost on its way, the next call says it again.
      await this.#ask("taken", await this.#doneWith(listing)).catch(unlessOurs);
    }
    return added;
  }

  /**
   * A card that is here gains copies, but nothing is replaced. The cards are noted as taken in the same write.
   * @param {Fields} copy
   * @param {string[]} wanted
   */
  async #store(copy, wanted) {
    const { cards, shares } = itemsIn(copy, this.warn);
    const { added } = await this.vault.change(async () => {
      const had = await this.#had();
      const added = cards.filter(
        ({ id }) => !had.card.has(id) && (wanted.includes(id) || !had.taken.has(id)),
      );
      const united = cards.flatMap((card) => had.card.get(card.id)?.unitedWith(card) ?? []);
      const held = new Set([...had.card.keys(), ...idsOf(added)]);
      const history = shares
        .filter(({ id }) => !had.share.has(id))
        .map((one) => (held.has(one.card_id) ? one : new Share({ ...one, presentation: null })));
      const taken = [...new Set([...had.taken, ...idsOf(cards)])];
      const device = new Device({ ...had.device, taken });
      return { save: [...added, ...united, ...history, device], added };
    });
    return added;
  }

  async #had() {
    const device = await this.vault.get(Device, Device.ID);
    const card = new Map((await this.vault.all(Card)).map((one) => [one.id, one]));
    const share = new Set(idsOf(await this.vault.all(Share)));
    return { device, card, share, taken: new Set(device?.taken) };
  }

  /**
   * Those of the host's that are held here whole, or were removed here. Damage can look like removal.
   * @param {Fields} listing
   */
  async #doneWith(listing) {
    const [listed, had] = [idsIn(listing), await this.#had()];
    const removed = this.vault.damaged ? new Set() : had.taken;
    const isDone = (/** @type {string} */ id, card = had.card.get(id)) =>
      card ? !hasNewerCopies(listing, card) : removed.has(id);
    const ids = {
      card: listed.card.filter((id) => isDone(id)),
      share: listed.share.filter((id) => had.share.has(id)),
    };
    return { ids, batches: listing.optional("batches", "dict") ?? {} };
  }

  /**
   * @param {string} path
   * @param {object} [body]
   */
  async #ask(path, body = {}) {
    const pass = (await this.vault.get(Device, Device.ID))?.pass;
    if (!pass) {
      const how = "Sign in with the name and passphrase that the wallet has there.";
      throw new DaykeyError(NEEDS_PASSPHRASE, `This needs the wallet's host. ${how}`);
    }
    const answer = await post(this.baseUrl, path, { ...body, pass });
    // An ended pass is dropped, since each try of it would count as a failed attempt.
    const hasEnded = errorIn(answer, "error")?.code === NEEDS_PASSPHRASE;
    // What the host did is done, even if full storage keeps this from being noted.
    const news = { ...newsIn(answer), ...(hasEnded ? { pass: null } : {}) };
    await this.#note(news, news.host_time).catch(unlessOurs);
    return accepted(answer);
  }

  /**
   * @param {Record<string, unknown>} news
   * @param {number} now
   */
  #note(news, now) {
    return this.vault.update(
      Device,
      Device.ID,
      (device) => new Device({ ...device, ...news, requests: recentRequests(device, now) }),
    );
  }
}

/** @param {unknown} error */
function unlessOurs(error) {
  if (!(error instanceof DaykeyError)) throw error;
}
