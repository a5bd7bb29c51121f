import {
  Oauth2AuthorizationServer,
  preAuthorizedCodeGrantIdentifier as PRE_AUTHORIZED,
} from "@openid4vc/oauth2";
import { Openid4vciIssuer } from "@openid4vc/openid4vci";
import { DateOnly } from "@owf/mdoc";
import { StatusList as CborList } from "@owf/token-status-list";
import { createHeaderAndPayload, StatusList } from "@sd-jwt/jwt-status-list";
import { algorithmOf, callbacks, keep, newKey, now, random, sdJwt } from "./crypto.mjs";
import { issueMdl, MDL, signCwtList } from "./mdoc.mjs";

const issuer = new Openid4vciIssuer({ callbacks });
const server = new Oauth2AuthorizationServer({ callbacks });
const pinnedKey = { ...keep(newKey("Ed25519")), kid: "first" };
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
const licence = (portrait) => ({
  family_name: "Sample",
  birth_date: new DateOnly("1984-01-26"),
  issuing_country: "DE",
  portrait: new Uint8Array(Buffer.from(portrait, "base64")),
  driving_privileges: [{ vehicle_category_code: "B", issue_date: new DateOnly("2003-05-01") }],
  age_over_18: true,
});

// It has a path, and a sign-in server apart from it, as many real issuers do.
export function issuerRoutes(origin) {
  const address = `${origin}/tenant`;
  const configuration = (kind, algorithms = ["ES256", "EdDSA"]) => ({
    format: "dc+sd-jwt",
    ...kind,
    credential_signing_alg_values_supported: algorithms,
    cryptographic_binding_methods_supported: [kind.doctype ? "cose_key" : "jwk"],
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
      pid: configuration({ vct: "urn:example:pid:1" }),
      other: configuration({ vct: "urn:example:other" }),
      eu_pid: configuration({ vct: "urn:eudi:pid:1" }, ["EdDSA"]),
      mdl: configuration({ format: "mso_mdoc", doctype: MDL }, [-35]),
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
  let offer, txCode, accessToken, nonce, signing, portrait;
  let list = { bits: 1, value: 0 };

  // Its neighbours all differ from it, so a wrong shift or mask shows.
  const values = () =>
    Array.from({ length: 2048 }, (_, index) =>
      index === LIST_INDEX ? list.value : 2 ** list.bits - 1 - list.value,
    );

  function issue({ vct, doctype }, holder) {
    const { key, header } = signing;
    if (doctype) {
      const statusList = { idx: LIST_INDEX, uri: `${address}/cwt-list` };
      return issueMdl({ elements: licence(portrait), holder, key, x5c: header.x5c, statusList });
    }
    const payload = {
      ...CLAIMS,
      iss: address,
      iat: now(),
      exp: now() + 86400,
      vct,
      cnf: { jwk: holder },
      status: { status_list: { idx: LIST_INDEX, uri: `${address}/list` } },
    };
    return sdJwt({ ownKey: key }).issue(payload, CONCEALED, { header });
  }

  return {
    async "/control/offer"({ json }) {
      ({ txCode, portrait } = json);
      credentialIssuer.batch_credential_issuance = json.batch && { batch_size: json.batch };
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
      const signer = { method: "jwk", alg: "EdDSA", publicJwk: pinnedKey };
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
      const credentials = [];
      for (const jwt of credentialRequest.proofs.jwt) {
        const { signer } = await issuer.verifyCredentialRequestJwtProof({
          issuerMetadata,
          jwt,
          expectedNonce: nonce,
        });
        const credential = await issue(credentialRequest.credentialConfiguration, signer.publicJwk);
        credentials.push({ credential });
      }
      return (await issuer.createCredentialResponse({ credentialRequest, credentials }))
        .credentialResponse;
    },
    "/tenant/cwt-list"({ request }) {
      if (request.headers.get("accept") !== "application/statuslist+cwt")
        throw new Error("wrong Accept");
      const statusList = new CborList(values(), list.bits);
      return signCwtList({ statusList, uri: request.url, key: signing.key, ...signing.header });
    },
    async "/tenant/list"({ request }) {
      if (request.headers.get("accept") !== "application/statuslist+jwt")
        throw new Error("wrong Accept");
      const claims = {
        iss: address,
        sub: `${address}/list`,
        iat: now(),
        exp: now() + 600,
        ...list.claims,
      };
      const made = createHeaderAndPayload(new StatusList(values(), list.bits), claims, {
        alg: algorithmOf(signing.key),
        ...signing.header,
      });
      return (await callbacks.signJwt({ publicJwk: signing.key }, made)).jwt;
    },
  };
}
