// Writes a .cjs and a .d.cts beside each file of dist/ that an entry point uses. Jest, which `cdk init` sets up,
// cannot load an ES module. File for file, so that entry points share their classes and lazy imports stay lazy.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';

/** These have no CommonJS form, so the files that import them carry a copy. */
const ES_MODULE_PACKAGES = ['@exodus/bytes', '@middy/core', 'p-limit', 'p-map', 'yocto-queue'];

const PACKAGE_NAME = /^(@[^/]+\/)?[^/]+/;

const OWN_IMPORT = /(?<=(?:from |import |import\()['"])\.\.?\/[^'"]+(?=\.js['"])/g;

const MODULE_URL = "export const moduleUrl = require('node:url').pathToFileURL(__filename).href;";

const read = (file) => readFileSync(file, 'utf8');

const entries = Object.values(JSON.parse(read('package.json')).exports)
  .filter((target) => target.default)
  .map((target) => join(target.default.replace(/\.c?js$/, '')));

/** The entry points and whatever they import, as paths with no ending. */
function reachable(ending) {
  const found = new Set(entries);
  for (const file of found) {
    for (const path of read(file + ending).match(OWN_IMPORT) ?? []) found.add(join(dirname(file), path));
  }
  return [...found];
}

const fileForFile = {
  name: 'file-for-file',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^module-url$/ }, ({ path }) => ({ path, namespace: path, sideEffects: false }));
    onLoad({ filter: /./, namespace: 'module-url' }, () => ({ contents: MODULE_URL }));
    onResolve({ filter: /./ }, ({ path, kind, importer }) => {
      const isOwn = importer.startsWith(join(process.cwd(), 'dist'));
      if (kind === 'entry-point' || (importer && !isOwn && !path.startsWith('node:'))) return undefined;
      if (ES_MODULE_PACKAGES.includes(path.match(PACKAGE_NAME)?.[0])) return undefined;
      return { path: path.startsWith('.') ? path.replace(/\.js$/, '.cjs') : path, external: true };
    });
  },
};

await build({
  entryPoints: reachable('.js').map((file) => `./${file}.js`),
  outdir: 'dist',
  outbase: 'dist',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  format: 'cjs',
  platform: 'node',
  target: 'node20',
  // Jest refuses import() too.
  supported: { 'dynamic-import': false },
  define: { 'import.meta.url': 'moduleUrl' },
  inject: ['module-url'],
  // An error's class name is part of a dead letter.
  keepNames: true,
  sourcemap: true,
  plugins: [fileForFile],
});

for (const file of reachable('.d.ts')) {
  const declarations = read(`${file}.d.ts`).replace(new RegExp(`(${OWN_IMPORT.source})\\.js`, 'g'), '$1.cjs');
  writeFileSync(`${file}.d.cts`, declarations);
}

function licence(name) {
  const folder = join('node_modules', name);
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  const { license, author } = JSON.parse(read(join(folder, 'package.json')));
  return `${name}\n\n${file ? read(join(folder, file)) : `${license} licence. Copyright ${author.name}.`}`;
}

writeFileSync('dist/LICENSES.txt', ES_MODULE_PACKAGES.map(licence).join('\n\n'));
