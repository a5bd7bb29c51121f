// The seam between formats. Above it, a credential or a presentation is plain text.

import { MDOC } from "./credential.js";
import { Mdoc, PREFIX } from "./mdoc/documents.js";
import { SdJwt } from "./sd_jwt.js";
import { SdJwtVc } from "./sd_jwt_vc.js";

export { MDOC, SD_JWT } from "./credential.js";
export { placeOf } from "./mdoc/elements.js";

/**
 * @param {string} text
 * @param {string} format
 */
export function readIssued(text, format) {
  if (format === MDOC) return Mdoc.issued(text);
  return new SdJwtVc(SdJwt.parse(text.includes("~") ? text : `${text}~`));
}

/** @param {string} text */
export function readPresented(text) {
  return text.startsWith(PREFIX) ? Mdoc.presented(text) : new SdJwtVc(SdJwt.parse(text));
}
