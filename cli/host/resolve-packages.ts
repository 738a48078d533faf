/** Decides, for each package that a user's module imports, where it comes from. */
import { existsSync, readFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, extname, join, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { OnResolveArgs, OnResolveResult, Plugin } from 'esbuild';
import { didYouMean } from '../errors.js';

const OWN_NAME = 'kafka-lambda-dlq';
/** The folder that holds `shared/` and `cli/`: the checkout when run from source, else `dist/`. */
const OWN_CODE = fileURLToPath(new URL('../../', import.meta.url));
const OWN_ENDING = extname(import.meta.url);
const require = createRequire(import.meta.url);
const OWN_MANIFEST = require.resolve(`${OWN_NAME}/package.json`);

const BARE_NAME = /^[^./]/;
const COMMONJS_SHIM = 'commonjs-package';
const RESOLVING = Symbol('resolving');

export function isOwnFile(file: string): boolean {
  return ['shared', 'cli', 'console'].some((folder) => file.startsWith(join(OWN_CODE, folder, sep)));
}

/** The file of one of our entry points in the copy that is running. */
function ownEntry(specifier: string): OnResolveResult {
  const entries: Record<string, { default?: string }> = require(OWN_MANIFEST).exports;
  const built = entries[`.${specifier.slice(OWN_NAME.length)}`]?.default;
  if (built) return { path: join(OWN_CODE, built.replace('./dist/', '').replace(/\.js$/, OWN_ENDING)) };
  const names = Object.keys(entries).map((entry) => OWN_NAME + entry.slice(1));
  return { errors: [{ text: `There is no entry point ${specifier}.${didYouMean(specifier, names)}` }] };
}

function isEsModule(file: string): boolean {
  if (extname(file) !== '.js') return extname(file) === '.mjs';
  for (let folder = dirname(file); folder !== dirname(folder); folder = dirname(folder)) {
    const manifest = join(folder, 'package.json');
    if (existsSync(manifest)) return require(manifest).type === 'module' || hasExportStatement(file);
  }
  return false;
}

/** Some packages name an ES module in "exports" and declare no type. */
function hasExportStatement(file: string): boolean {
  return /^export\s*[{*]|^export (default|const|function|class) /m.test(readFileSync(file, 'utf8'));
}

/** Plain JavaScript in `node_modules` is left to Node, since it may be large or native. The rest is compiled. */
function located(file: string, { kind }: OnResolveArgs): OnResolveResult {
  const isInstalled = file.includes(`${sep}node_modules${sep}`) && /\.([cm]?js|node)$/.test(file);
  if (!isInstalled) return { path: file };
  if (kind === 'require-call') return { path: file, external: true };
  if (isEsModule(file)) return { path: pathToFileURL(file).href, external: true };
  // Through `require`, every export can be imported by name, as in a deployed bundle.
  return { path: file, namespace: COMMONJS_SHIM };
}

function missing({ path, kind, importer }: OnResolveArgs): OnResolveResult {
  // These may be optional and never be reached.
  if (kind !== 'import-statement' || isOwnFile(importer)) return { path, external: true };
  const name = path.split('/', path.startsWith('@') ? 2 : 1).join('/');
  return { errors: [{ text: `Cannot find "${path}". If it is a package, run: npm install ${name}` }] };
}

export function installedPackages(): Plugin {
  return {
    name: 'installed-packages',
    setup(build): void {
      build.onResolve({ filter: /./, namespace: COMMONJS_SHIM }, ({ path }) => ({ path, external: true }));
      build.onLoad({ filter: /./, namespace: COMMONJS_SHIM }, ({ path }) => ({
        contents: `module.exports = require(${JSON.stringify(path)});`,
      }));
      build.onResolve({ filter: BARE_NAME }, async (args) => {
        const { path, kind, importer, resolveDir, pluginData } = args;
        if (pluginData === RESOLVING || kind === 'entry-point' || isBuiltin(path)) return undefined;
        if (path.startsWith('file:')) return located(fileURLToPath(path), args);
        const found = await build.resolve(path, { kind, importer, resolveDir, pluginData: RESOLVING });
        const isOurs = path === OWN_NAME || path.startsWith(`${OWN_NAME}/`);
        // The project's own installed copy wins. With none, or inside this checkout, the running one serves.
        if (isOurs && (!found.path || found.path.startsWith(join(dirname(OWN_MANIFEST), 'dist', sep)))) {
          const entry = ownEntry(path);
          return entry.path ? located(entry.path, args) : entry;
        }
        return found.path ? located(found.path, args) : missing(args);
      });
    },
  };
}
