import { createHash } from "node:crypto";
import { Openid4vpVerifier } from "@openid4vc/openid4vp";
import { getListFromStatusListJWT } from "@sd-jwt/jwt-status-list";
import { DcqlPresentationResult, DcqlQuery } from "dcql";
import { algorithmOf, callbacks, issuerOf, keep, random, sdJwt } from "./crypto.mjs";
import { verifyMdoc } from "./mdoc.mjs";

const verifier = new Openid4vpVerifier({ callbacks });

async function verify({ presentation, nonce, audience, root }) {
  const { payload, kb } = await sdJwt({ issuer: issuerOf(presentation), root }).verify(
    presentation,
    { keyBindingNonce: nonce },
  );
  if (kb.payload.aud !== audience) throw new Error("wrong audience");
  return { payload, proof: kb.payload };
}

export function verifierRoutes(origin) {
  const responseUri = `${origin.replace("127.0.0.1", "localhost")}/response`;
  let made, outcome, root;

  return {
    "/control/verify": ({ json }) => verify(json),
    "/control/read-list": ({ json }) => ({
      value: getListFromStatusListJWT(json.token).getStatus(json.index),
    }),
    "/control/outcome": () => outcome,
    async "/control/request"({ json: { prefix, x5c, key, query, encrypted, extra, issuerRoot } }) {
      const leafHash =
        x5c && createHash("sha256").update(Buffer.from(x5c[0], "base64")).digest("base64url");
      const jwks = { keys: [{ ...keep(), kid: "answer", use: "enc", alg: "ECDH-ES" }] };
      const alg = key && algorithmOf(keep(key));
      outcome = null;
      root = issuerRoot;
      made = await verifier.createOpenId4vpAuthorizationRequest({
        authorizationRequestPayload: {
          client_id: `${prefix}:${{ x509_hash: leafHash, x509_san_dns: "localhost", redirect_uri: responseUri }[prefix]}`,
          response_type: "vp_token",
          response_mode: encrypted ? "direct_post.jwt" : "direct_post",
          response_uri: responseUri,
          nonce: random(),
          state: random(),
          dcql_query: query,
          client_metadata: {
            vp_formats_supported: {
              "dc+sd-jwt": { "sd-jwt_alg_values": ["ES256", "EdDSA"] },
              mso_mdoc: { issuerauth_alg_values: [-7, -35], deviceauth_alg_values: [-7] },
            },
            ...(encrypted ? { jwks } : {}),
          },
          ...extra,
        },
        jar:
          prefix === "redirect_uri"
            ? undefined
            : {
                jwtSigner: { method: "x5c", alg, x5c },
                requestUri: `${origin}/request`,
                expiresInSeconds: 300,
              },
      });
      return { link: made.authorizationRequest };
    },
    "/request": () => made.jar.authorizationRequestJwt,
    async "/response"({ form }) {
      const { authorizationRequestPayload: asked } = made;
      if (form.error) {
        outcome = { error: form.error, sameState: form.state === asked.state };
        return {};
      }
      const { dcql } = await verifier.parseOpenid4vpAuthorizationResponse({
        authorizationResponse: form,
        authorizationRequestPayload: asked,
        callbacks,
      });
      const shown = {};
      const forQuery = {};
      for (const [id, [presentation]] of Object.entries(dcql.presentations)) {
        const { format } = dcql.query.credentials.find((query) => query.id === id);
        const occasion = { nonce: asked.nonce, audience: asked.client_id, root };
        shown[id] =
          format === "mso_mdoc"
            ? await verifyMdoc(presentation, asked, root)
            : await verify({ presentation, ...occasion });
        const { payload, doctype, namespaces } = shown[id];
        const content = payload ? { vct: payload.vct, claims: payload } : { doctype, namespaces };
        forQuery[id] = [
          { credential_format: format, ...content, cryptographic_holder_binding: true },
        ];
      }
      const result = DcqlPresentationResult.fromDcqlPresentation(forQuery, {
        dcqlQuery: DcqlQuery.parse(dcql.query),
      });
      outcome = { shown, satisfied: result.can_be_satisfied };
      return { redirect_uri: `${origin}/thanks#code=${random()}` };
    },
  };
}
