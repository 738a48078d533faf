// Bundles the console's page into dist/, so that users install no UI library and the page fetches nothing.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tsImport } from 'tsx/esm/api';

const BUNDLED_PACKAGES = ['diff', 'preact', 'uplot'];

const { PREBUILT_FOLDER, bundlePage } = await tsImport('../console/server/page-files.ts', import.meta.url);
const outdir =
  process.argv[2] ?? fileURLToPath(new URL(`../dist/console/server/${PREBUILT_FOLDER}`, import.meta.url));

function licence(name) {
  const folder = dirname(createRequire(import.meta.url).resolve(`${name}/package.json`));
  return `${name}\n\n${readFileSync(join(folder, 'LICENSE'), 'utf8')}`;
}

mkdirSync(outdir, { recursive: true });
for (const [name, contents] of await bundlePage()) writeFileSync(join(outdir, name), contents);
writeFileSync(join(outdir, 'LICENSES.txt'), BUNDLED_PACKAGES.map(licence).join('\n\n'));
