import { X509Certificate } from "node:crypto";
import { Openid4vciClient } from "@openid4vc/openid4vci";
import { Openid4vpClient } from "@openid4vc/openid4vp";
import { DcqlQuery } from "dcql";
import { decodeJwt } from "jose";
import {
  algorithmOf,
  callbacks,
  certificate,
  issuerOf,
  keep,
  newKey,
  now,
  random,
  sdJwt,
} from "./crypto.mjs";
import { presentMdoc, verifyIssued } from "./mdoc.mjs";

async function accept(credential, format, root) {
  if (format === "mso_mdoc") return { credential, ...(await verifyIssued(credential, root)) };
  const { payload } = await sdJwt({ issuer: issuerOf(credential), root }).verify(credential);
  return { credential, payload, holder: payload.cnf.jwk };
}

// One copy for each of `curves`, under a new key on that curve.
export async function collect({ offer, txCode, root, curves = ["P-256"] }) {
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
  const keys = curves.map((curve) => keep(newKey(curve)));
  const proofs = [];
  for (const publicJwk of keys) {
    const signer = { method: "jwk", alg: algorithmOf(publicJwk), publicJwk };
    proofs.push((await client.createCredentialRequestJwtProof({ ...wanted, nonce, signer })).jwt);
  }
  const { credentialResponse } = await client.retrieveCredentials({
    ...wanted,
    accessToken: accessTokenResponse.access_token,
    proofs: { jwt: proofs },
  });
  const { format } = issuerMetadata.knownCredentialConfigurations[wanted.credentialConfigurationId];
  const copies = await Promise.all(
    credentialResponse.credentials.map(({ credential }) => accept(credential, format, root)),
  );
  if (copies.some(({ holder }, index) => holder.x !== keys[index].x)) throw new Error("wrong key");
  return { ...copies[0], copies, version: issuerMetadata.originalDraftVersion };
}

function presentSdJwt(credential, request, { claims = [] }, withhold) {
  const frame = {};
  for (const { path } of claims.filter(({ path }) => path[0] !== withhold)) {
    const group = path.slice(0, -1).reduce((above, name) => (above[name] ??= {}), frame);
    group[path.at(-1)] = true;
  }
  const kb = { payload: { iat: now(), aud: request.client_id, nonce: request.nonce } };
  const ownKey = decodeJwt(credential.split("~")[0]).cnf.jwk;
  return sdJwt({ ownKey }).present(credential, frame, { kb });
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
  const asked = query.credentials.find(
    ({ format }) => (format === "mso_mdoc") !== credential.includes("~"),
  );
  const present = asked.format === "mso_mdoc" ? presentMdoc : presentSdJwt;
  const presentation = await present(credential, authorizationRequestPayload, asked, withhold);
  const serverMetadata = {
    authorization_signing_alg_values_supported: [],
    authorization_encryption_alg_values_supported: ["ECDH-ES"],
    authorization_encryption_enc_values_supported: ["A128GCM"],
  };
  const made = await client.createOpenid4vpAuthorizationResponse({
    authorizationRequestPayload,
    authorizationResponsePayload: { vp_token: { [asked.id]: [presentation] } },
    jarm: { encryption: { nonce: random() }, serverMetadata },
  });
  const { response } = await client.submitOpenid4vpAuthorizationResponse({
    authorizationRequestPayload,
    ...made,
  });
  return { status: response.status, body: await response.json(), prefix: resolved.client.prefix };
}
