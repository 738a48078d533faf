/** Bundles a handler as the construct does, and runs it in a new process as Lambda's runtime would. */
import { spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { bundleSplit } from '../../dist/infra/bundling/esbuild.js';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const FOLDER = join(CHECKOUT, '.cache/bench');
const INVOKE = fileURLToPath(new URL('invoke.js', import.meta.url));

export const OUR_HANDLER = `import { consumer, json } from 'kafka-lambda-dlq';
export const handler = consumer({ value: json(), process(record) { globalThis.seen += record.value.id.length; } });`;

export function scratchFile(name: string, text: string): string {
  mkdirSync(FOLDER, { recursive: true });
  writeFileSync(join(FOLDER, name), text);
  return join(FOLDER, name);
}

/** In `source`, `kafka-lambda-dlq` names the checkout's own build. */
export function bundle(name: string, source: string): string {
  const outdir = join(FOLDER, name);
  rmSync(outdir, { recursive: true, force: true });
  bundleSplit({
    stdin: { contents: source, resolveDir: CHECKOUT },
    entryNames: 'index',
    outdir,
    minify: true,
  });
  return join(outdir, 'index.mjs');
}

export interface Invoked {
  /** From before the bundle is imported to the end of the first invocation. */
  ms: number;
  seen: number;
  peakMegabytes: number;
  /** What the function printed. */
  lines: any[];
}

export function invokeCold(
  bundled: string,
  eventFile: string,
  settings: object,
  { flags = [] as string[], times = 1 } = {},
): Invoked {
  const env = {
    ...process.env,
    AWS_LAMBDA_FUNCTION_NAME: 'bench',
    DLQ_SETTINGS: JSON.stringify({ version: 1, dlq: {}, codeVersion: 'bench', ...settings }),
  };
  const { stdout, stderr, status } = spawnSync(
    process.execPath,
    [...flags, INVOKE, bundled, eventFile, `${times}`],
    { env, encoding: 'utf8' },
  );
  if (status !== 0) throw new Error(`The bundle failed: ${stderr}`);
  const lines = stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  return { ...lines.pop(), lines };
}

/** A metric's sum over what a function printed. The lines by tier and by error type repeat the counts. */
export function totalOf({ lines }: Invoked, metric: string): number {
  return lines.reduce((sum, line) => sum + (line.tier || line.error_type ? 0 : (line[metric] ?? 0)), 0);
}
