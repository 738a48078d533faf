import { type BuildOptions, buildSync } from 'esbuild';

/**
 * CommonJS packages inside an ES module bundle expect these names. They are set as globals, since a declaration
 * would clash with a module that declares its own.
 */
const COMMONJS_NAMES = [
  "import{createRequire as __dlqRequire}from'node:module';",
  'globalThis.require??=__dlqRequire(import.meta.url);',
  'globalThis.__filename??=import.meta.filename;',
  'globalThis.__dirname??=import.meta.dirname;',
].join('');

/** Bundles for Lambda. Whatever is imported lazily gets a file of its own, which a cold start does not even parse. */
export function bundleSplit(options: Omit<BuildOptions, 'banner'> & { banner?: string }): void {
  buildSync({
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
  });
}
