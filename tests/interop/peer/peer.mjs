// One loopback server for the three roles. Tests steer it through /control.

import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { decodeProtectedHeader } from "jose";
import { issuerRoutes } from "./issuer.mjs";
import { verifierRoutes } from "./verifier.mjs";
import { answer, collect } from "./wallet.mjs";

const port = Number(process.argv[2]);
const origin = `http://127.0.0.1:${port}`;
const routes = {
  ...issuerRoutes(origin),
  ...verifierRoutes(origin),
  "/control/collect": ({ json }) => collect(json),
  "/control/answer": ({ json }) => answer(json),
};

function encoded(result) {
  if (result instanceof Uint8Array) return ["statuslist+cwt", result];
  if (typeof result === "string") return [decodeProtectedHeader(result).typ, result];
  return ["json", JSON.stringify(result)];
}

createServer(async (incoming, response) => {
  const body = await text(incoming);
  const request = {
    method: incoming.method,
    url: origin + incoming.url,
    headers: new Headers(incoming.headers),
  };
  let status = 200;
  let result;
  try {
    const json = request.headers.get("content-type") === "application/json" ? JSON.parse(body) : {};
    result = await routes[incoming.url]({
      request,
      json,
      form: Object.fromEntries(new URLSearchParams(body)),
    });
  } catch (error) {
    status = 400;
    result = error.errorResponse ?? { error: "peer_failed", error_description: error.message };
  }
  const [type, content] = encoded(result);
  response.writeHead(status, { "Content-Type": `application/${type}` });
  response.end(content);
}).listen(port, "127.0.0.1", () => console.log("Ready"));

process.on("SIGTERM", () => process.exit(0));
