// The hosted wallet's addresses, after the "#", where no request carries them.

import { ROOT } from "./installing.js";

const PLACE = /<(?:[^<>]+:)?(\w+)>/g; // As Flask writes one.

export class Routes {
  #paths;
  #own;

  /**
   * @param {Record<string, string>} paths Flask's rules, by endpoint.
   * @param {string[]} own The endpoints that the device answers itself.
   */
  constructor(paths, own) {
    this.#own = own;
    this.#paths = { ...paths };
    for (const endpoint of own) this.#paths[endpoint] ??= `/${endpoint.replace(/^device\./, "")}`;
  }

  /**
   * @param {string} endpoint
   * @param {Record<string, any>} [given]
   */
  urlFor = (endpoint, given = {}) => {
    const left = new URLSearchParams(given);
    const path = this.#paths[endpoint].replace(PLACE, (_, name) => {
      left.delete(name);
      return encodeURI(given[name]);
    });
    const start = this.#own.includes(endpoint) ? "#" : ROOT.pathname.slice(0, -1);
    return `${start}${path}${String(left) && `?${left}`}`;
  };

  /** @param {string} hash */
  match(hash) {
    // A desk code is what a phone's own camera opens.
    const address = hash.replace(/^#desk=/, "#/authorize?desk=").slice(1) || "/";
    const [path, query = ""] = address.split(/\?(.*)/s);
    for (const endpoint of this.#own) {
      const pattern = this.#paths[endpoint].replace(PLACE, "(?<$1>[^/.]+)");
      const found = path.match(new RegExp(`^${pattern}$`));
      if (found) return { endpoint, params: { ...found.groups }, query };
    }
    return { endpoint: null, params: {}, query };
  }
}
