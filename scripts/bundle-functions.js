// Bundles the construct's own functions into dist/bundles, so that a user's synth has nothing of ours to build.
import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { tsImport } from 'tsx/esm/api';

const { BUNDLES_FOLDER, bundleFunctions } = await tsImport(
  '../infra/bundling/prebundled.ts',
  import.meta.url,
);

const outdir = process.argv[2] ?? fileURLToPath(new URL(`../dist/${BUNDLES_FOLDER}`, import.meta.url));
if (!process.argv[2]) rmSync(outdir, { recursive: true, force: true });
bundleFunctions(outdir);
