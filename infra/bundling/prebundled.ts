/** The package's own functions are one asset: they share their chunks, and a deploy uploads them once. */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { bundleSplit } from './esbuild.js';
import { ROOT } from './package-root.js';

/** Under `dist/`. */
export const BUNDLES_FOLDER = 'bundles';

/** Runs from source only: at build time, and at synth in the checkout. */
export function bundleFunctions(outdir: string): void {
  const entryPoints = readdirSync(join(ROOT, 'functions'))
    .filter((name) => name.endsWith('.ts') && !name.startsWith('example'))
    .map((name) => `./functions/${name}`);
  bundleSplit({ absWorkingDir: ROOT, entryPoints, outdir, minify: true });
}
