import { X509Certificate } from "node:crypto";
import { Openid4vciClient } from "@openid4vc/openid4vci";
import { Openid4vpClient } from "@openid4vc/openid4vp";
import { DcqlQuery } from "dcql";
import { callbacks, certificate, issuerOf, keep, now, random, sdJwt } from "./crypto.mjs";

const holderKey = keep();

export async function collect({ offer, txCode, root }) {
  const client = new Openid4vciClient({ callbacks });
  const credentialOffer = await client.resolveCredentialOffer(offer);
  const issuerMetadata = await client.resolveIssuerMetadata(credentialOffer.credential_issuer);
  const wanted = {
    issuerMetadata,
    credentialConfigurationId: credentialOffer.credential_configuration_ids[0],
  };
  const { accessTokenResponse } = await client.retrievePreAuthorizedCodeAccessTokenFromOffer({
    credentialOffer,
    issuerMetadata,
    txCode,
  });
  const { c_nonce: nonce } = await client.requestNonce({ issuerMetadata });
  const { jwt } = await client.createCredentialRequestJwtProof({
    ...wanted,
    nonce,
    signer: { method: "jwk", alg: "ES256", publicJwk: holderKey },
  });
  const { credentialResponse } = await client.retrieveCredentials({
    ...wanted,
    accessToken: accessTokenResponse.access_token,
    proofs: { jwt: [jwt] },
  });
  const { credential } = credentialResponse.credentials[0];
  const { payload } = await sdJwt({ issuer: issuerOf(credential), root }).verify(credential);
  return { credential, payload, version: issuerMetadata.originalDraftVersion };
}

export async function answer({ link, credential, root, withhold }) {
  const client = new Openid4vpClient({ callbacks });
  const { params } = client.parseOpenid4vpAuthorizationRequest({ authorizationRequest: link });
  const resolved = await client.resolveOpenId4vpAuthorizationRequest({
    authorizationRequestPayload: params,
    responseMode: { type: "direct_post" },
  });
  if (!certificate(resolved.jar.signer.x5c).verify(new X509Certificate(root).publicKey))
    throw new Error("untrusted verifier");
  const authorizationRequestPayload = resolved.authorizationRequestPayload;
  const query = DcqlQuery.parse(resolved.dcql.query);
  DcqlQuery.validate(query);
  const [{ id, claims = [] }] = query.credentials;
  const frame = Object.fromEntries(claims.map(({ path }) => [path[0], path[0] !== withhold]));
  const kb = {
    payload: {
      iat: now(),
      aud: resolved.client.effective,
      nonce: authorizationRequestPayload.nonce,
    },
  };
  const presentation = await sdJwt({ ownKey: holderKey }).present(credential, frame, { kb });
  const serverMetadata = {
    authorization_signing_alg_values_supported: [],
    authorization_encryption_alg_values_supported: ["ECDH-ES"],
    authorization_encryption_enc_values_supported: ["A128GCM"],
  };
  const made = await client.createOpenid4vpAuthorizationResponse({
    authorizationRequestPayload,
    authorizationResponsePayload: { vp_token: { [id]: [presentation] } },
    jarm: { encryption: { nonce: random() }, serverMetadata },
  });
  const { response } = await client.submitOpenid4vpAuthorizationResponse({
    authorizationRequestPayload,
    ...made,
  });
  return { status: response.status, body: await response.json(), prefix: resolved.client.prefix };
}
