// Bundles the device wallet into wallet_app/static/built/, or into the folder that is given.

import { existsSync } from "node:fs";
import { mkdir, mkdtemp, readdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const DEVICE = join(ROOT, "wallet_app/device");
/** @type {{name: string, source: string, format: "esm" | "iife"}[]} */
const BUNDLES = [
  { name: "main.js", source: "main.js", format: "esm" },
  { name: "reader.js", source: "lib/qr/scanning.js", format: "esm" },
  // Classic scripts, since not every phone's browser starts a module as a worker.
  { name: "worker.js", source: "worker.js", format: "iife" },
  { name: "service_worker.js", source: "service_worker.js", format: "iife" },
];

/**
 * Fills the folder with the scripts and their packages' licences.
 * @param {string} folder
 */
async function bundleInto(folder) {
  const present = BUNDLES.filter(({ source }) => existsSync(join(DEVICE, source)));
  await mkdir(folder);
  const inputs = [];
  for (const { name, source, format } of present) {
    const { metafile } = await build({
      absWorkingDir: ROOT,
      entryPoints: [join(DEVICE, source)],
      outfile: join(folder, name),
      format,
      bundle: true,
      minify: true,
      target: "es2022",
      tsconfigRaw: { compilerOptions: { alwaysStrict: true } }, // As the modules are.
      legalComments: "none",
      banner: { js: "/*! The licences of the packages in this file are in licences.txt. */" },
      metafile: true,
      logLevel: "warning",
    });
    inputs.push(...Object.keys(metafile.inputs));
  }
  await writeFile(join(folder, "licences.txt"), await licences(inputs));
}

/** @param {string[]} inputs The paths of the files that were bundled. */
async function licences(inputs) {
  const folders = inputs.flatMap((path) => path.match(/^.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? []);
  const texts = await Promise.all([...new Set(folders)].map((f) => licence(resolve(ROOT, f))));
  return texts.sort().join(`\n\n${"=".repeat(80)}\n\n`);
}

/** @param {string} folder A package's. */
async function licence(folder) {
  const { name, version } = JSON.parse(await readFile(join(folder, "package.json"), "utf8"));
  const files = (await readdir(folder)).filter((file) =>
    /^(licen[cs]e|notice|copying)/i.test(file),
  );
  if (!files.length) throw new Error(`The package ${name} has no licence file to pass on.`);
  const texts = await Promise.all(files.sort().map((file) => readFile(join(folder, file), "utf8")));
  return [`${name} ${version}`, ...texts].join("\n\n");
}

/**
 * A failed build leaves the target as it was.
 * @param {string} target
 */
async function replace(target) {
  await mkdir(dirname(target), { recursive: true });
  const scratch = await mkdtemp(join(dirname(target), `.${basename(target)}-`));
  try {
    await bundleInto(join(scratch, "new"));
    if (existsSync(target)) await rename(target, join(scratch, "old"));
    await rename(join(scratch, "new"), target);
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

await replace(resolve(process.argv[2] ?? join(ROOT, "wallet_app/static/built")));
