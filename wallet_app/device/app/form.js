/** What a form sent, with the methods that templates call on Flask's. */
export class Form {
  #entries;

  /** @param {Iterable<[string, FormDataEntryValue]>} [entries] */
  constructor(entries = []) {
    this.#entries = [...entries];
  }

  *[Symbol.iterator]() {
    for (const [name] of this.items()) yield name;
  }

  items() {
    return /** @type {[string, string][]} */ (
      this.#entries.filter(([, v]) => typeof v === "string")
    );
  }

  /** @param {string} name */
  getlist(name) {
    return this.items().flatMap(([key, text]) => (key === name ? [text] : []));
  }

  /** @param {string} name */
  get(name, otherwise = "") {
    return this.getlist(name)[0] ?? otherwise;
  }

  /** @param {string} name */
  file(name) {
    const found = this.#entries.find(([key]) => key === name)?.[1];
    return found instanceof File && found.name ? found : null;
  }
}
