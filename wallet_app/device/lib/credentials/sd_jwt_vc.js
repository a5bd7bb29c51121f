// A credential as an SD-JWT VC.

import { identifierOf } from "../trust/chain_names.js";
import { Credential, SD_JWT } from "./credential.js";
import { bind, verifyKeyBinding } from "./key_binding.js";
import { reveal, splitJwt } from "./sd_jwt.js";

/**
 * @import { Place } from "./claim_paths.js"
 * @import { Occasion } from "./key_binding.js"
 * @import { SdJwt } from "./sd_jwt.js"
 */

// A verifier is shown the other members as claims.
const RESERVED_CLAIMS = new Set(
  "iss nbf exp cnf vct vct#integrity aka_vcts status iat _sd _sd_alg ...".split(" "),
);
const WHAT = "credential";

export class SdJwtVc {
  #token;

  /** @param {SdJwt} token */
  constructor(token) {
    this.#token = token;
  }

  claims() {
    return this.asStored().claims;
  }

  asStored() {
    const { header, payload: signed, claims: clear } = splitJwt(this.#token.issuer_jwt, WHAT);
    const payload = reveal(clear.raw, this.#token.disclosures).claims;
    const chain = header.has("x5c") ? header.listOf("x5c", "str") : [];
    const claims = Object.entries(payload).filter(([name]) => !RESERVED_CLAIMS.has(name));
    return new Credential({
      format: SD_JWT,
      issuer: clear.has("iss") || !chain.length ? clear.get("iss", "str") : identifierOf(chain),
      credential_type: clear.get("vct", "str"),
      chain,
      key_id: header.member("kid"),
      algorithm: header.member("alg"),
      signed,
      clear: clear.raw,
      payload,
      claims: Object.fromEntries(claims),
    });
  }

  /** @param {Place[]} places */
  disclosing(places) {
    return new SdJwtVc(this.#token.disclosing(places));
  }

  /**
   * @param {JsonWebKey} holderKey
   * @param {Occasion} occasion
   * @param {Uint8Array | null} grant
   */
  present(holderKey, occasion, grant) {
    return bind(this.#token, holderKey, { ...occasion, grant });
  }

  /** @param {JsonWebKey} holderKey */
  verifyBinding(holderKey) {
    return verifyKeyBinding(this.#token, holderKey);
  }
}
