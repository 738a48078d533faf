import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { CHECKOUT, TARBALL, UNPACKED } from './places.js';

const read = (file: string) => readFileSync(join(UNPACKED, file), 'utf8');
const files = readdirSync(UNPACKED, { recursive: true, encoding: 'utf8' });

/** What Node loads as it is. The functions and the console's page are bundles. */
const modules = files.filter((file) => /^dist\/(?!bundles|console\/server\/page\/).*\.c?js$/.test(file));

test.each([
  ['publint', ['run', '--strict']],
  ['attw', ['--no-definitely-typed']],
])('%s finds no fault', (tool, args) => {
  const { status, stdout, stderr } = spawnSync(join(CHECKOUT, 'node_modules/.bin', tool), [...args, TARBALL]);
  expect(status, `${stdout}${stderr}`).toBe(0);
});

test('holds the runbook, and a bundle for each function of the construct', () => {
  const bundles = readdirSync(join(CHECKOUT, 'functions'))
    .filter((name) => !name.startsWith('example'))
    .map((name) => `dist/bundles/${name.replace(/ts$/, 'mjs')}`);
  expect(files).toEqual(expect.arrayContaining(['docs/runbook.md', ...bundles]));
});

test('every module has a source map that holds its TypeScript', () => {
  expect(modules.length).toBeGreaterThan(100);
  const isMapped = (file) => {
    const { sources, sourcesContent } = JSON.parse(read(`${file}.map`));
    const isTypeScript = (source, index) => /\.c?ts$/.test(source) && sourcesContent[index];
    // A file of types alone leaves nothing to map.
    return sources.length === 0 || sources.some(isTypeScript);
  };
  expect(modules.filter((file) => !isMapped(file))).toEqual([]);
});

test('declares exactly the packages that it imports, and holds every file that it imports', async () => {
  const { metafile } = await build({
    absWorkingDir: UNPACKED,
    entryPoints: modules.map((file) => ({ in: `./${file}`, out: file })),
    outdir: 'unwritten',
    write: false,
    bundle: true,
    platform: 'node',
    format: 'esm',
    external: ['*'],
    metafile: true,
    logLevel: 'error',
  });
  const ofCode = Object.entries(metafile.inputs).flatMap(([file, { imports }]) =>
    imports.map(({ path }) => ({ file, path })),
  );
  const own = ofCode.filter(({ path }) => path.startsWith('.'));
  expect(own.filter(({ file, path }) => !existsSync(join(UNPACKED, dirname(file), path)))).toEqual([]);

  const ofTypes = files
    .filter((file) => /\.d\.c?ts$/.test(file))
    .flatMap((file) => read(file).match(/(?<=^import .* from ')[^']+/gm) ?? []);
  const packages = [...ofCode.map(({ path }) => path), ...ofTypes]
    .filter((path) => /^[@\w]/.test(path) && !isBuiltin(path))
    .map((path) => path.split('/', path.startsWith('@') ? 2 : 1).join('/'))
    .map((name) => (name === 'aws-lambda' ? '@types/aws-lambda' : name));
  expect(new Set(packages)).toEqual(
    new Set(Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })),
  );
});

test('the lock file names no registry', () => {
  expect(readFileSync(join(CHECKOUT, 'package-lock.json'), 'utf8')).not.toContain('"resolved"');
});
