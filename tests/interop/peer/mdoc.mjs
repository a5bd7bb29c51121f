// ISO mdoc for the three roles, on @owf/mdoc.

import { randomBytes, X509Certificate } from "node:crypto";
import {
  CoseKey,
  Curve,
  DeviceKey,
  DeviceRequest,
  DocRequest,
  Holder,
  Issuer,
  IssuerSigned,
  ItemsRequest,
  RegisteredCwtHeaderClaimKey,
  SessionTranscript,
  SignatureAlgorithm,
  Verifier,
} from "@owf/mdoc";
import { StatusListCwt } from "@owf/token-status-list";
import { calculateJwkThumbprint } from "jose";
import { algorithmOf, digest, pathTo, signature, signedBy } from "./crypto.mjs";

export const MDL = "org.iso.18013.5.1.mDL";
const DAY = 86_400_000;

const bytes = (data, encoding) => new Uint8Array(Buffer.from(data, encoding));
// The library spells P-384 in lower case in a JWK.
const coseKey = (jwk) => CoseKey.fromJwk({ ...jwk, crv: Curve[jwk.crv], alg: algorithmOf(jwk) });
const jwkOf = (key) => ({ ...key.jwk, crv: Curve[key.curve] });
const certificates = (x5c) => x5c.map((text) => bytes(text, "base64"));

const context = {
  fetch,
  crypto: {
    random: (length) => bytes(randomBytes(length)),
    digest: (input) => bytes(digest(input.bytes, input.digestAlgorithm)),
  },
  cose: {
    sign1: {
      sign: ({ key, toBeSigned }) => bytes(signature(jwkOf(key), toBeSigned)),
      verify: ({ key, toBeVerified, signature }) => signedBy(jwkOf(key), toBeVerified, signature),
    },
  },
  x509: {
    getSubjectNameField: ({ certificate, field }) =>
      [new X509Certificate(certificate).toLegacyObject().subject[field] ?? []].flat(),
    getPublicKey: ({ certificate }) =>
      coseKey(new X509Certificate(certificate).publicKey.export({ format: "jwk" })),
    verifyCertificateChain: ({ x5chain, trustedCertificates: [root] }) => ({
      chain: pathTo(root, x5chain).map(({ raw }) => bytes(raw)),
    }),
    getCertificateData({ certificate }) {
      const { issuer, validFrom, validTo } = new X509Certificate(certificate);
      return { issuerName: issuer, notBefore: new Date(validFrom), notAfter: new Date(validTo) };
    },
  },
};

function trusting(root) {
  const anchors = [bytes(new X509Certificate(root).raw)];
  return { trustedCertificates: [{ issuance: anchors, status: anchors }] };
}

// As JSON that still tells each CBOR type from text.
function plain(value) {
  if (value instanceof Uint8Array) return { bytes: Buffer.from(value).toString("base64url") };
  if (value?.toISOString) return { date: value.toISOString() };
  if (value instanceof Map) return Object.fromEntries([...value].map(([k, v]) => [k, plain(v)]));
  return Array.isArray(value) ? value.map(plain) : value;
}

function contents(issuerSigned) {
  const names = [...(issuerSigned.issuerNamespaces?.issuerNamespaces.keys() ?? [])];
  const elements = (name) => plain(new Map(Object.entries(issuerSigned.getPrettyClaims(name))));
  const { docType, deviceKeyInfo } = issuerSigned.issuerAuth.mobileSecurityObject;
  return {
    doctype: docType,
    namespaces: Object.fromEntries(names.map((name) => [name, elements(name)])),
    holder: jwkOf(deviceKeyInfo.deviceKey),
  };
}

export async function issueMdl({ elements, holder, key, x5c, statusList }) {
  const signed = new Date();
  const made = await new Issuer(MDL, context)
    .addIssuerNamespace("org.iso.18013.5.1", elements)
    .sign({
      signingKey: coseKey(key),
      algorithm: SignatureAlgorithm[algorithmOf(key)],
      digestAlgorithm: algorithmOf(key) === "ES384" ? "SHA-384" : "SHA-256",
      certificates: certificates(x5c),
      deviceKeyInfo: { deviceKey: DeviceKey.fromJwk(holder) },
      validityInfo: { signed, validFrom: signed, validUntil: new Date(+signed + DAY) },
      status: { statusList },
    });
  return made.encodedForOid4Vci;
}

export function signCwtList({ statusList, uri, key, x5c }) {
  const algorithm = SignatureAlgorithm[algorithmOf(key)];
  return new StatusListCwt({
    payload: { statusList, subject: uri, expirationTime: new Date(Date.now() + DAY) },
    protectedHeaders: new Map([
      [RegisteredCwtHeaderClaimKey.Algorithm, algorithm],
      [RegisteredCwtHeaderClaimKey.X5Chain, certificates(x5c)],
    ]),
  }).signAndEncode({ signingKey: coseKey(key), algorithm }, context.cose.sign1);
}

export async function verifyIssued(credential, root) {
  await Holder.verifyIssuerSigned({ issuerSigned: credential, ...trusting(root) }, context);
  return contents(IssuerSigned.fromEncodedForOid4Vci(credential));
}

async function transcriptOf(request) {
  const key = request.client_metadata.jwks?.keys[0];
  const occasion = {
    clientId: request.client_id,
    nonce: request.nonce,
    responseUri: request.response_uri,
    jwkThumbprint: key && bytes(await calculateJwkThumbprint(key), "base64url"),
  };
  return SessionTranscript.forOid4Vp(occasion, context);
}

export async function presentMdoc(credential, request, { meta, claims }, withhold) {
  const namespaces = {};
  for (const [namespace, element] of claims.map(({ path }) => path)) {
    if (element !== withhold)
      namespaces[namespace] = { ...namespaces[namespace], [element]: false };
  }
  const itemsRequest = ItemsRequest.create({ docType: meta.doctype_value, namespaces });
  const issuerSigned = IssuerSigned.fromEncodedForOid4Vci(credential);
  const signingKey = coseKey(contents(issuerSigned).holder);
  const response = await Holder.createDeviceResponseForDeviceRequest(
    {
      deviceRequest: DeviceRequest.create({ docRequests: [DocRequest.create({ itemsRequest })] }),
      sessionTranscript: await transcriptOf(request),
      documents: [{ issuerSigned, docRequestIndex: 0, signature: { signingKey } }],
    },
    context,
  );
  return response.encodedForOid4Vp;
}

export async function verifyMdoc(presentation, request, root) {
  const shown = {
    deviceResponse: bytes(presentation, "base64url"),
    sessionTranscript: await transcriptOf(request),
  };
  const { documents } = await Verifier.verifyDeviceResponse(
    { ...shown, ...trusting(root) },
    context,
  );
  const [{ document }] = documents;
  const deviceSigned = plain(document.deviceSigned.deviceNamespaces.encodedStructure);
  return { ...contents(document.issuerSigned), deviceSigned };
}
