// Keeps the app's files, so that it opens with no network. It caches nothing else, ever.

import { keepKeyFor } from "./actions/sessions.js";
import { CACHE_PREFIX, ROOT } from "./app/installing.js";

/** @type {any} A page's types know no service worker. The host writes KEPT before this script. */
const worker = self;
/** @type {{version: string, files: string[]}} */
const { version, files } = worker.KEPT;
const APP = new URL("device/", ROOT).href;
const CACHE = CACHE_PREFIX + version;
// The hosted pages that the app has too.
const OWN_PAGES = /^(|add|authorize|history|settings|(credentials|shares)\/.*)$/;

keepKeyFor(worker);

/** The new files take the place of the old only once all have arrived. */
async function install() {
  const cache = await caches.open(CACHE);
  await cache.addAll(
    files.map((file) => new Request(file, { cache: "reload", credentials: "omit" })),
  );
  await worker.skipWaiting();
}

async function activate() {
  const old = (await caches.keys()).filter(
    (name) => name.startsWith(CACHE_PREFIX) && name !== CACHE,
  );
  await Promise.all(old.map((name) => caches.delete(name)));
  await worker.clients.claim();
}

/** @param {Request} request */
async function respond(request) {
  const kept = await caches.match(request, {
    cacheName: CACHE,
    ignoreSearch: true,
    ignoreVary: true,
  });
  if (kept) return kept;
  if (request.mode !== "navigate") return fetch(request);
  const { pathname, search, searchParams } = new URL(request.url);
  const page = pathname.slice(ROOT.pathname.length);
  // Whoever has gone to the hosted wallet on purpose stays in it.
  const isHosted =
    searchParams.has("hosted") ||
    (request.referrer.startsWith(ROOT.href) && !request.referrer.startsWith(APP));
  if (OWN_PAGES.test(page) && !isHosted) return Response.redirect(`${APP}#/${page}${search}`);
  return fetch(request).catch(() => Response.redirect(APP));
}

worker.oninstall = (/** @type {any} */ event) => {
  // Without a route of ours, Chromium also asks the host for each page while this worker starts.
  const routed = event.addRoutes?.({ condition: { urlPattern: "/*" }, source: "fetch-event" });
  event.waitUntil(Promise.all([routed, install()]));
};
worker.onactivate = (/** @type {any} */ event) => event.waitUntil(activate());
worker.onfetch = (/** @type {any} */ event) => {
  if (event.request.method === "GET") event.respondWith(respond(event.request));
};
