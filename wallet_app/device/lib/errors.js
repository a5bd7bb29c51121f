/** A failure with a message for the holder. `field` names the form's field that it is about. */
export class DaykeyError extends Error {
  /**
   * @param {string} code
   * @param {string} message
   * @param {string | null} [field]
   */
  constructor(code, message, field = null) {
    super(message);
    this.code = code;
    this.field = field;
  }
}

/**
 * @param {string} what
 * @param {string} why
 */
export function malformed(what, why) {
  return new DaykeyError("malformed", `The ${what} cannot be read: ${why}.`);
}
