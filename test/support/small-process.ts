import { execFile } from 'node:child_process';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';

export const PROCESS_MEGABYTES = 256;
/** Lambda gives V8 most of a function's memory; the rest is for Node itself and for buffers. */
const HEAP_FLAGS = ['--max-old-space-size=160', '--max-semi-space-size=8'];

/** Runs the costly values in a process of a small function's size, bundled so that no compiler shares it. */
export async function runCostlyValues() {
  const folder = await mkdtemp(join(tmpdir(), 'dlq-costly-'));
  try {
    const outfile = join(folder, 'run.mjs');
    const entry = fileURLToPath(new URL('run-costly-values.ts', import.meta.url));
    await build({
      entryPoints: { run: entry },
      outdir: folder,
      bundle: true,
      platform: 'node',
      format: 'esm',
      splitting: true,
      outExtension: { '.js': '.mjs' },
      external: ['@aws-sdk/*', 'kafkajs', 'aws-msk-*'],
    });
    const { stdout } = await promisify(execFile)(process.execPath, [...HEAP_FLAGS, outfile]);
    return JSON.parse(stdout) as {
      peakMegabytes: number;
      results: {
        name: string;
        milliseconds: number;
        processed: number;
        failures: { tier: string; error_message: string; offset: string }[];
      }[];
    };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
