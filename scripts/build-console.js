// Bundles the console's page into dist/, so that users install no UI library and the page fetches nothing.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tsImport } from 'tsx/esm/api';

const BUNDLED_PACKAGES = ['diff', 'ms', 'path-to-regexp', 'preact', 'uplot'];

const { PREBUILT_FOLDER, bundlePage } = await tsImport('../console/server/page-files.ts', import.meta.url);
const outdir =
  process.argv[2] ?? fileURLToPath(new URL(`../dist/console/server/${PREBUILT_FOLDER}`, import.meta.url));

function licence(name) {
  const places = createRequire(import.meta.url).resolve.paths(name);
  const folder = places.map((place) => join(place, name)).find(existsSync);
  const file = readdirSync(folder).find((each) => /^license/i.test(each));
  return `${name}\n\n${readFileSync(join(folder, file), 'utf8')}`;
}

mkdirSync(outdir, { recursive: true });
for (const [name, contents] of await bundlePage()) writeFileSync(join(outdir, name), contents);
writeFileSync(join(outdir, 'LICENSES.txt'), BUNDLED_PACKAGES.map(licence).join('\n\n'));
