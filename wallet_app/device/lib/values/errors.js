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
 * For what was written wrongly, so that another copy would be no better.
 * @param {string} what
 * @param {string} why
 */
export function malformed(what, why) {
  return new DaykeyError("malformed", `The ${what} cannot be read: ${why}.`);
}

/**
 * For what looks cut or changed on its way.
 * @param {string} what
 * @param {string} why
 */
export function damaged(what, why) {
  return new DaykeyError("malformed", `The ${what} is damaged: ${why}. Ask for a new copy.`);
}

/**
 * Null in place of a `DaykeyError`.
 * @template T
 * @param {() => T} work
 */
export function orNull(work) {
  try {
    return work();
  } catch (error) {
    if (error instanceof DaykeyError) return null;
    throw error;
  }
}
