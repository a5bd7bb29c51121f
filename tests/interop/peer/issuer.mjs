import {
  Oauth2AuthorizationServer,
  preAuthorizedCodeGrantIdentifier as PRE_AUTHORIZED,
} from "@openid4vc/oauth2";
import { Openid4vciIssuer } from "@openid4vc/openid4vci";
import { createHeaderAndPayload, StatusList } from "@sd-jwt/jwt-status-list";
import { callbacks, keep, now, random, sdJwt } from "./crypto.mjs";

const issuer = new Openid4vciIssuer({ callbacks });
const server = new Oauth2AuthorizationServer({ callbacks });
const pinnedKey = { ...keep(), kid: "first" };
const LIST_INDEX = 1003;
const CLAIMS = {
  family_name: "Sample",
  address: { locality: "Köln", street: "Beispielweg 1" },
  nationalities: ["DE", "IT"],
  age_over_18: true,
};
const CONCEALED = {
  _sd: Object.keys(CLAIMS),
  _sd_decoy: 2,
  address: { _sd: ["locality", "street"] },
  nationalities: { _sd: [0, 1] },
};

// It has a path, and a sign-in server apart from it, as many real issuers do.
export function issuerRoutes(origin) {
  const address = `${origin}/tenant`;
  const configuration = (vct) => ({
    format: "dc+sd-jwt",
    vct,
    credential_signing_alg_values_supported: ["ES256"],
    cryptographic_binding_methods_supported: ["jwk"],
    proof_types_supported: { jwt: { proof_signing_alg_values_supported: ["ES256"] } },
    credential_metadata: {
      display: [
        { name: "Personalausweis", locale: "de" },
        { name: "Identity card", locale: "en" },
      ],
    },
  });
  const credentialIssuer = issuer.createCredentialIssuerMetadata({
    credential_issuer: address,
    authorization_servers: [`${origin}/auth`],
    credential_endpoint: `${address}/credential`,
    nonce_endpoint: `${address}/nonce`,
    credential_configurations_supported: {
      pid: configuration("urn:example:pid:1"),
      other: configuration("urn:example:other"),
    },
  });
  const authorizationServerMetadata = server.createAuthorizationServerMetadata({
    issuer: `${origin}/auth`,
    token_endpoint: `${origin}/auth/token`,
    "pre-authorized_grant_anonymous_access_supported": true,
  });
  const issuerMetadata = {
    originalDraftVersion: "V1",
    credentialIssuer,
    authorizationServers: [authorizationServerMetadata],
    knownCredentialConfigurations:
      issuer.getKnownCredentialConfigurationsSupported(credentialIssuer),
  };
  let offer, txCode, accessToken, nonce, signing;
  let list = { bits: 1, value: 0 };

  return {
    async "/control/offer"({ json }) {
      txCode = json.txCode;
      signing = json.x5c
        ? { key: keep(json.key), header: { x5c: json.x5c } }
        : { key: pinnedKey, header: { kid: "first" } };
      const grant = txCode
        ? { tx_code: { input_mode: "text", description: "It is in your letter" } }
        : {};
      offer = await issuer.createCredentialOffer({
        issuerMetadata,
        credentialConfigurationIds: json.ids ?? ["pid"],
        grants: { [PRE_AUTHORIZED]: grant },
        credentialOfferUri: `${address}/offer`,
      });
      return { link: offer.credentialOffer, issuer: address };
    },
    "/control/list": ({ json }) => (list = json),
    "/tenant/offer": () => offer.credentialOfferObject,
    "/.well-known/openid-credential-issuer/tenant": () => credentialIssuer,
    "/.well-known/oauth-authorization-server/auth": () => authorizationServerMetadata,
    "/.well-known/jwt-vc-issuer/tenant": () => ({ issuer: address, jwks_uri: `${address}/keys` }),
    "/tenant/keys": () => ({ keys: [{ kty: "oct", k: "AA" }, pinnedKey] }),
    async "/auth/token"({ form, request }) {
      const parsed = server.parseAccessTokenRequest({ accessTokenRequest: form, request });
      const expectedPreAuthorizedCode =
        offer.credentialOfferObject.grants[PRE_AUTHORIZED]["pre-authorized_code"];
      await server.verifyPreAuthorizedCodeAccessTokenRequest({
        ...parsed,
        request,
        authorizationServerMetadata,
        expectedPreAuthorizedCode,
        expectedTxCode: txCode,
        dpop: undefined,
        clientAttestation: undefined,
        pkce: undefined,
      });
      const signer = { method: "jwk", alg: "ES256", publicJwk: pinnedKey };
      const answer = await server.createAccessTokenResponse({
        audience: address,
        authorizationServer: `${origin}/auth`,
        expiresInSeconds: 60,
        subject: "holder",
        signer,
      });
      accessToken = answer.access_token;
      return answer;
    },
    "/tenant/nonce": () => {
      nonce = random();
      return issuer.createNonceResponse({ cNonce: nonce });
    },
    async "/tenant/credential"({ json, request }) {
      if (request.headers.get("authorization") !== `Bearer ${accessToken}`)
        throw new Error("wrong token");
      const credentialRequest = issuer.parseCredentialRequest({
        issuerMetadata,
        credentialRequest: json,
      });
      const { signer } = await issuer.verifyCredentialRequestJwtProof({
        issuerMetadata,
        jwt: credentialRequest.proofs.jwt[0],
        expectedNonce: nonce,
      });
      const payload = {
        ...CLAIMS,
        iss: address,
        iat: now(),
        exp: now() + 86400,
        vct: credentialRequest.credentialConfiguration.vct,
        cnf: { jwk: signer.publicJwk },
        status: { status_list: { idx: LIST_INDEX, uri: `${address}/list` } },
      };
      const credential = await sdJwt({ ownKey: signing.key }).issue(payload, CONCEALED, {
        header: signing.header,
      });
      return (
        await issuer.createCredentialResponse({ credentialRequest, credentials: [{ credential }] })
      ).credentialResponse;
    },
    async "/tenant/list"({ request }) {
      if (request.headers.get("accept") !== "application/statuslist+jwt")
        throw new Error("wrong Accept");
      // Its neighbours all differ from it, so a wrong shift or mask shows.
      const values = Array.from({ length: 2048 }, (_, index) =>
        index === LIST_INDEX ? list.value : 2 ** list.bits - 1 - list.value,
      );
      const claims = {
        iss: address,
        sub: `${address}/list`,
        iat: now(),
        exp: now() + 600,
        ...list.claims,
      };
      const made = createHeaderAndPayload(new StatusList(values, list.bits), claims, {
        alg: "ES256",
        ...signing.header,
      });
      return (await callbacks.signJwt({ publicJwk: signing.key }, made)).jwt;
    },
  };
}
