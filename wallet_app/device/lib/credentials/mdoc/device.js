// DeviceSigned: the holder's signature over the session, the document's type and the days.

import { Sign1, signDetached } from "../../trust/cose.js";
import { Fields, toCbor } from "../../values/encoding.js";
import { DaykeyError } from "../../values/errors.js";
import { fieldsOf } from "../../values/tagged_cbor.js";
import { GRANT_CLAIM } from "../key_binding.js";
import { embedded, embeddedBytes } from "./elements.js";

const DAYS_NAMESPACE = "daykey.days.1";
const WHAT = "holder's proof";

/**
 * DeviceAuthenticationBytes.
 * @param {unknown} transcript
 * @param {string} doctype
 * @param {Uint8Array} namespaces
 */
function authentication(transcript, doctype, namespaces) {
  const signed = ["DeviceAuthentication", transcript, doctype, embedded(namespaces)];
  return toCbor(embedded(toCbor(signed)));
}

/**
 * @param {JsonWebKey} holderKey
 * @param {unknown} transcript
 * @param {string} doctype
 * @param {Uint8Array | null} grant
 */
export async function signDevice(holderKey, transcript, doctype, grant) {
  const namespaces = toCbor(grant ? { [DAYS_NAMESPACE]: { [GRANT_CLAIM]: grant } } : {});
  const signature = await signDetached(holderKey, authentication(transcript, doctype, namespaces));
  return { nameSpaces: embedded(namespaces), deviceAuth: { deviceSignature: signature } };
}

/**
 * The grant that this holder signed, if any.
 * @param {unknown} deviceSigned
 * @param {JsonWebKey} holderKey
 * @param {unknown} transcript
 * @param {string} doctype
 */
export async function verifyDevice(deviceSigned, holderKey, transcript, doctype) {
  const fields = fieldsOf(deviceSigned, WHAT);
  const namespaces = embeddedBytes(fields.member("nameSpaces"), "the holder's 'nameSpaces'");
  const proof = fieldsOf(fields.member("deviceAuth"), WHAT).member("deviceSignature");
  const message = authentication(transcript, doctype, namespaces);
  if (!(await new Sign1(proof, WHAT).isSignedBy(holderKey, message))) {
    throw new DaykeyError(
      "bad_key_binding",
      "The mdoc is not signed by the credential's holder for this verifier and this request. " +
        "Do not rely on it.",
    );
  }
  const days = Fields.fromCbor(namespaces, WHAT).member(DAYS_NAMESPACE);
  return new Fields(days ?? {}, WHAT).optional(GRANT_CLAIM, "bytes");
}
