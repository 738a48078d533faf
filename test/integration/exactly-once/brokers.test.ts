import { fork } from 'node:child_process';
import { join } from 'node:path';
import { createBirpc } from 'birpc';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { queueEvent } from '../../../shared/adapters/local/lambda-shapes.js';
import { MemoryArchive } from '../../../shared/adapters/local/memory-archive.js';
import { MemoryQueue } from '../../../shared/adapters/local/memory-queue.js';
import { MemoryState } from '../../../shared/adapters/local/memory-state.js';
import { envelopesIn } from '../../../shared/testing/test-topics.js';
import { IS_FULL, runUnderFaults, type Setting, setting, TIMEOUT_MS } from './under-faults.js';

const RECORDS = IS_FULL ? 100_000 : 600;
const FUNCTION_TIMEOUT_MS = IS_FULL ? 15_000 : 5000;
const RETRY_FUNCTIONS = 3;

/** As Lambda does, it starts a process whenever none is free. */
async function functionsOf({ name, folder, connection, environment }: Setting, delivery: string, stores) {
  const outfile = join(folder, 'function.cjs');
  const entryPoints = [join(import.meta.dirname, 'function-process.ts')];
  await build({
    entryPoints,
    outfile,
    bundle: true,
    platform: 'node',
    external: ['@aws-sdk/*', 'pg'],
    logLevel: 'error',
  });
  const exactlyOnce = { transactionalIdPrefix: `dlq.${name}`, archiveRetentionDays: 30 };
  const settings = JSON.stringify({
    pipeline: name,
    codeVersion: 'one',
    dlq: {},
    kafka: connection,
    exactlyOnce,
  });
  const NODE_PATH = join(import.meta.dirname, '../../../node_modules');
  const env = { ...process.env, ...environment, TEST_DELIVERY: delivery, TMPDIR: folder, NODE_PATH };
  const call = (port, method, args) =>
    method === 'list' ? Array.fromAsync(stores[port].list(...args)) : stores[port][method](...args);
  const [children, free] = [[], []] as any[][];
  onTestFinished(() => children.forEach((child) => void child.kill('SIGKILL')));

  function start() {
    const child = fork(outfile, [settings], {
      env,
      execArgv: [],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    const rpc = createBirpc<any, any>(
      { call },
      {
        post: (data) => child.send(data, () => {}),
        on: (listener) => child.on('message', listener),
        timeout: -1,
      },
    );
    children.push(child.once('exit', () => rpc.$close()));
    return rpc;
  }
  return async (event) => {
    const rpc = free.pop() ?? start();
    return rpc.invoke(event, FUNCTION_TIMEOUT_MS).finally(() => rpc.$closed || free.push(rpc));
  };
}

async function run(delivery: string) {
  const where = await setting(RECORDS);
  const [archive, queue] = [new MemoryArchive(), new MemoryQueue(systemClock)];
  const stores = { archive, queue, state: new MemoryState(systemClock) };
  const invoke = await functionsOf(where, delivery, stores);

  let running = 0;
  const mapping = setInterval(async () => {
    if (running === RETRY_FUNCTIONS) return;
    const messages = queue.receive({ messages: 10, bytes: 6e6 }, FUNCTION_TIMEOUT_MS + 500);
    if (messages.length === 0) return;
    running++;
    const answer = await invoke(queueEvent(messages)).catch(() => null);
    running--;
    const failed = answer?.batchItemFailures.map(({ itemIdentifier }) => itemIdentifier);
    for (const message of messages) if (failed && !failed.includes(message.id)) queue.delete(message);
  }, 20);
  onTestFinished(() => clearInterval(mapping));

  const deadLetters = async () =>
    [...archive.objects]
      .filter(([key]) => key.startsWith('dead-letters/'))
      .flatMap(([, body]) => envelopesIn(body));
  return {
    verdict: await runUnderFaults(where, { groupId: where.name, invoke, stores, deadLetters }),
    sum: where.sum,
  };
}

test(
  'through kills, frozen writers and replays, each output is there once and each key is in order',
  async () => {
    const { verdict, sum } = await run('exactly-once');
    expect(verdict).toEqual({ missing: 0, repeated: 0, outOfOrder: 0, sum });
  },
  TIMEOUT_MS,
);

test(
  'with at-least-once delivery the same faults repeat outputs',
  async () => {
    const { verdict } = await run('at-least-once');
    expect(verdict.missing).toBe(0);
    expect(verdict.repeated).toBeGreaterThan(0);
  },
  TIMEOUT_MS,
);
