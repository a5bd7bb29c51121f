// The libraries bring no cryptography of their own. Here it comes from jose and Node.

import {
  createHash,
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  randomBytes,
  sign,
  verify,
  X509Certificate,
} from "node:crypto";
import { clientAuthenticationAnonymous, setGlobalConfig } from "@openid4vc/oauth2";
import { SDJwtVcInstance } from "@sd-jwt/sd-jwt-vc";
import * as jose from "jose";

setGlobalConfig({ allowInsecureUrls: true });

const privateKeys = new Map(); // By the public key's x.

export const newKey = (curve = "P-256") =>
  generateKeyPairSync(curve === "Ed25519" ? "ed25519" : "ec", { namedCurve: curve }).privateKey;

export function keep(privateKey = newKey()) {
  const key = typeof privateKey === "string" ? createPrivateKey(privateKey) : privateKey;
  const jwk = createPublicKey(key).export({ format: "jwk" });
  privateKeys.set(jwk.x, key);
  return jwk;
}

export const certificate = (x5c) => new X509Certificate(Buffer.from(x5c[0], "base64"));
const certifiedJwk = (x5c) => certificate(x5c).publicKey.export({ format: "jwk" });
const jwkOf = (signer) => signer.publicJwk ?? certifiedJwk(signer.x5c);
const publicKey = (jwk) => createPublicKey({ key: jwk, format: "jwk" });
export const digest = (data, algorithm) =>
  createHash(algorithm.replace("-", "")).update(data).digest();
export const random = () => randomBytes(16).toString("base64url");
export const now = () => Math.floor(Date.now() / 1000);

export const callbacks = {
  hash: digest,
  generateRandom: randomBytes,
  clientAuthentication: clientAuthenticationAnonymous(),
  async signJwt(signer, { header, payload }) {
    const signerJwk = jwkOf(signer);
    return {
      signerJwk,
      jwt: await new jose.SignJWT(payload)
        .setProtectedHeader(header)
        .sign(privateKeys.get(signerJwk.x)),
    };
  },
  async verifyJwt(signer, { compact }) {
    await jose.jwtVerify(compact, publicKey(jwkOf(signer)));
    return { verified: true, signerJwk: jwkOf(signer) };
  },
  async encryptJwe({ publicJwk, alg, enc, apu, apv }, data) {
    const jwe = await new jose.CompactEncrypt(Buffer.from(data))
      .setProtectedHeader({ alg, enc, kid: publicJwk.kid })
      .setKeyManagementParameters({
        apu: Buffer.from(apu, "base64url"),
        apv: Buffer.from(apv, "base64url"),
      })
      .encrypt(publicKey(publicJwk));
    return { jwe, encryptionJwk: publicJwk };
  },
  async decryptJwe(jwe, { jwk }) {
    const { plaintext } = await jose.compactDecrypt(jwe, privateKeys.get(jwk.x));
    return { decrypted: true, decryptionJwk: jwk, payload: Buffer.from(plaintext).toString() };
  },
  getX509CertificateMetadata(text) {
    const names = (certificate([text]).subjectAltName ?? "").split(", ");
    const of = (kind) =>
      names.filter((name) => name.startsWith(kind)).map((name) => name.slice(kind.length));
    return { sanDnsNames: of("DNS:"), sanUriNames: of("URI:") };
  },
};

const RAW = { dsaEncoding: "ieee-p1363" };
const SUITES = {
  "P-256": ["ES256", "sha256"],
  "P-384": ["ES384", "sha384"],
  Ed25519: ["EdDSA", null],
};
export const algorithmOf = (jwk) => SUITES[jwk.crv][0];
export const signature = (jwk, data) =>
  sign(SUITES[jwk.crv][1], Buffer.from(data), { key: privateKeys.get(jwk.x), ...RAW });
export const signedBy = (jwk, data, signed) =>
  verify(
    SUITES[jwk.crv][1],
    Buffer.from(data),
    { key: publicKey(jwk), ...RAW },
    Buffer.from(signed, "base64url"),
  );
const signerFor = (jwk) => (data) => signature(jwk, data).toString("base64url");

// The certificates of `chain` and then `root`, if each is signed by the next.
export function pathTo(root, chain) {
  const path = [...chain, root].map((each) => new X509Certificate(each));
  if (!path.slice(1).every((above, index) => above.ca && path[index].verify(above.publicKey)))
    throw new Error("untrusted root");
  return path;
}

// The issuer's key. With a `root`, only a certificate will do. Else it is in its metadata.
async function issuerKey(data, issuer, root) {
  const header = JSON.parse(Buffer.from(data.split(".")[0], "base64url"));
  if (root) {
    if (!header.x5c) throw new Error("no certificate");
    pathTo(
      root,
      header.x5c.map((text) => Buffer.from(text, "base64")),
    );
    return certifiedJwk(header.x5c);
  }
  const { origin, pathname } = new URL(issuer);
  const answer = await fetch(`${origin}/.well-known/jwt-vc-issuer${pathname.replace(/\/$/, "")}`);
  const { jwks, jwks_uri: uri } = await answer.json();
  return (jwks ?? (await (await fetch(uri)).json())).keys.find((key) => key.kid === header.kid);
}

export function sdJwt({ ownKey, issuer, root } = {}) {
  return new SDJwtVcInstance({
    hasher: (data, algorithm) =>
      digest(typeof data === "string" ? data : Buffer.from(data), algorithm),
    hashAlg: "sha-256",
    saltGenerator: random,
    signAlg: ownKey && algorithmOf(ownKey),
    kbSignAlg: ownKey && algorithmOf(ownKey),
    signer: ownKey && signerFor(ownKey),
    kbSigner: ownKey && signerFor(ownKey),
    verifier: async (data, signature) =>
      signedBy(await issuerKey(data, issuer, root), data, signature),
    kbVerifier: (data, signature, payload) => signedBy(payload.cnf.jwk, data, signature),
  });
}

export const issuerOf = (token) => jose.decodeJwt(token.split("~")[0]).iss;
