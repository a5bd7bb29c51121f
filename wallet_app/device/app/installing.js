// The service worker, as the page sees it, and the names that the two share.

/** The wallet's own address, with a last slash. */
export const ROOT = new URL("..", location.href);
export const CACHE_PREFIX = `daykey ${ROOT.pathname} `;
const SCRIPT = new URL("device/service-worker.js", ROOT);

async function registration() {
  const found = await navigator.serviceWorker?.getRegistration(ROOT).catch(() => undefined);
  return found?.scope === ROOT.href ? found : undefined;
}

export async function isInstalled() {
  return Boolean((await registration())?.active);
}

/** Returns once the app opens with no network, or the browser has refused. */
export async function install() {
  if (await isInstalled()) return;
  // Or the browser would ask the host for the script at each start, and so tell it of each use.
  const made = await navigator.serviceWorker
    ?.register(SCRIPT, { scope: ROOT.href, updateViaCache: "all" })
    .catch(() => null);
  const worker = made?.installing ?? made?.waiting;
  if (!worker) return;
  await new Promise((resolve) => {
    worker.onstatechange = () => ["activated", "redundant"].includes(worker.state) && resolve(null);
  });
}

export async function lookForUpdate() {
  try {
    await (await fetch(SCRIPT, { cache: "reload", credentials: "omit" })).text();
    await (await registration())?.update();
  } catch {
    // The version that is here goes on working.
  }
}

/** @param {() => void} told */
export function onUpdate(told) {
  let hadOne = Boolean(navigator.serviceWorker?.controller);
  navigator.serviceWorker?.addEventListener("controllerchange", () => {
    const hasOne = Boolean(navigator.serviceWorker.controller); // A clearing takes it away.
    if (hadOne && hasOne) told();
    hadOne = hasOne;
  });
}

export async function uninstall() {
  await (await registration())?.unregister();
  const names = (await globalThis.caches?.keys()) ?? [];
  const own = names.filter((name) => name.startsWith(CACHE_PREFIX));
  await Promise.all(own.map((name) => caches.delete(name)));
}
