import { mkdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { type BuildOptions, buildSync } from 'esbuild';

/**
 * CommonJS packages inside an ES module bundle expect these names. They are set as globals, since a declaration
 * would clash with a module that declares its own.
 */
const COMMONJS_NAMES = [
  "globalThis.require??=process.getBuiltinModule('node:module').createRequire(import.meta.url);",
  'globalThis.__filename??=import.meta.filename;',
  'globalThis.__dirname??=import.meta.dirname;',
].join('');

/** A map is read when a stack trace crosses its file, which is not worth it for a file of libraries alone. */
function mapsOwnCode(map: string): boolean {
  return (JSON.parse(map).sources as string[]).some((source) => !source.includes('node_modules/'));
}

/** Bundles for Lambda. Whatever is imported lazily gets a file of its own, which a cold start does not even parse. */
export function bundleSplit({
  outdir,
  ...options
}: Omit<BuildOptions, 'banner'> & { outdir: string; banner?: string }): void {
  const { outputFiles } = buildSync({
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node22',
    outExtension: { '.js': '.mjs' },
    // An error's class name is part of a dead letter and its fingerprint.
    keepNames: true,
    logLevel: 'silent',
    ...options,
    banner: { js: COMMONJS_NAMES + (options.banner ?? '') },
    // A map's paths are relative to this, and must be the same wherever the bundle is written.
    outdir: '.',
    write: false,
    allowOverwrite: true,
  });
  mkdirSync(outdir, { recursive: true });
  for (const file of outputFiles ?? []) {
    const isSpareMap =
      options.sourcemap === 'external' && file.path.endsWith('.map') && !mapsOwnCode(file.text);
    if (!isSpareMap) writeFileSync(join(outdir, basename(file.path)), file.contents);
  }
}
