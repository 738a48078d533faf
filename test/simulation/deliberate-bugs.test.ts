/** Builds the simulation with one bug put into the pipeline's real source, and expects the checker to catch it. */
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import type { Fault } from './checker.js';

const BUGS: [name: string, fault: Fault, file: string, right: string, wrong: string][] = [
  [
    'ignoring Failed entries',
    'lost',
    'retry-queue/queue-sender',
    'if (failed.length === 0) return;',
    'return;',
  ],
  [
    'acknowledging before the write',
    'lost',
    'settle/settle',
    'throwIfAny(await storeEnded(invocation, tasks));',
    'void storeEnded(invocation, tasks);',
  ],
  [
    'dropping headers on the retry queue',
    'altered',
    'retry-queue/requeue',
    'plainSource(task.source)',
    '{ ...plainSource(task.source), headers: [] }',
  ],
  [
    'giving up one retry early',
    'wrongly dead-lettered',
    'run/judge',
    'tries <= config.retry.attempts',
    'tries < config.retry.attempts',
  ],
  [
    'convicting after one death',
    'wrongly dead-lettered',
    'poison/isolated-run',
    'deaths.length >= DEATHS_TO_CONVICT',
    'deaths.length >= 1',
  ],
  [
    'running a late duplicate',
    'out of order',
    'ordering/key-queue',
    "? 'free' : 'settled'",
    "? 'free' : 'free'",
  ],
  ['leaving a settled record in its line', 'stuck', 'ordering/turns', 'leave(line, settled, now)', 'line'],
];

const MOST_SEEDS = 400;

async function simulationWith(file: string, right: string, wrong: string) {
  const path = fileURLToPath(new URL(`../../shared/pipeline/${file}.ts`, import.meta.url));
  const parts = readFileSync(path, 'utf8').split(right);
  expect(parts, `${file}.ts must hold the line to break, once`).toHaveLength(2);
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL('simulate.ts', import.meta.url))],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'cjs',
    external: ['@aws-sdk/*', 'kafkajs', 'kafkajs/*', 'aws-msk-iam-sasl-signer-js'],
    plugins: [
      {
        name: 'bug',
        setup: (bundler) =>
          bundler.onLoad({ filter: /\.ts$/ }, (module) =>
            module.path === path ? { contents: parts.join(wrong), loader: 'ts' } : null,
          ),
      },
    ],
  });
  const module = { exports: {} as typeof import('./simulate.js') };
  new Function('module', 'require', outputFiles[0]!.text)(module, process.getBuiltinModule);
  return module.exports;
}

test.each(BUGS)('the checker catches %s, as %s', async (_, fault, file, right, wrong) => {
  const { judgeSeed } = await simulationWith(file, right, wrong);
  let caught = false;
  for (let seed = 1; seed <= MOST_SEEDS && !caught; seed++) {
    caught = (await judgeSeed(seed)).some((finding) => finding.fault === fault);
  }
  expect(caught).toBe(true);
});
