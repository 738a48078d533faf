/** The handler's process. It stands for one Lambda execution environment. */
import { dirname, join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { VirtualClock } from '../../shared/adapters/local/clocks.js';
import { DlqError, messageOf } from '../../shared/base/dlq-error.js';
import { RUNTIME, type Runtime } from '../../shared/pipeline/runtime.js';
import { handlerDetails } from '../../shared/wiring/consumer.js';
import { openChannel } from './channel.js';
import { decodeRecord } from './decode-record.js';
import { importCompiled } from './module-exports.js';
import type { ChildMethods, ParentMethods } from './protocol.js';
import { HEARTBEAT_MS } from './protocol.js';
import { remoteRuntime } from './remote-runtime.js';
import { signal } from './signals.js';

let handler: (event: unknown, context: object) => unknown;
let current: { serial: number; runtime: Runtime; clock: VirtualClock | null } | undefined;

function noHandler(names: string[]): DlqError {
  const found = names.length > 0 ? `it exports ${names.join(', ')}, and` : 'it exports';
  return new DlqError(
    'NO_HANDLER',
    `${found} no function named "handler". Add: export const handler = consumer({ … })`,
  );
}

const methods: ChildMethods = {
  async load(file) {
    const exported = await importCompiled(file);
    if (typeof exported.handler !== 'function') throw noHandler(Object.keys(exported));
    handler = exported.handler as typeof handler;
    const details = handlerDetails(handler);
    return details && { timeout: details.timeout };
  },

  async invoke({ event, context, remainingMs, runtime }) {
    if (current?.serial !== runtime.serial) {
      const { serial, skipped } = runtime;
      const clock = skipped === null ? null : Object.assign(new VirtualClock(), { skipped });
      current = { serial, clock, runtime: remoteRuntime(runtime, parent, clock) };
    }
    const deadline = performance.now() + remainingMs;
    const getRemainingTimeInMillis = (): number => Math.max(0, Math.floor(deadline - performance.now()));
    const result = await handler(event, { ...context, getRemainingTimeInMillis, [RUNTIME]: current.runtime });
    // As on Lambda, a rejection that nobody handled ends the process before the answer is out.
    await nextTurn();
    return JSON.parse(JSON.stringify(result) ?? 'null') ?? undefined;
  },

  async decode(source) {
    const details = handlerDetails(handler);
    if (details) return decodeRecord(details, source);
    throw new DlqError(
      'NO_FORMATS',
      'The handler is wrapped, so its formats are hidden. Export what consumer() returns.',
    );
  },
};

// Lambda's runtime has no `process.send`, and some libraries talk to whatever parent they find there.
const send = (process.send as NonNullable<typeof process.send>).bind(process);
process.send = undefined;
const parent = openChannel<ParentMethods>(methods, {
  send: (message) => send(message, () => {}),
  onMessage: (listener) => process.on('message', listener),
  clock: () => current?.clock ?? null,
});

function die(how: string, error: unknown): void {
  console.error(error);
  signal({ dying: `${how}: ${messageOf(error)}` });
  process.exit(1);
}
process.on('unhandledRejection', (error) => die('ended on a rejection that nobody handled', error));
process.on('uncaughtException', (error) => die('ended on an exception that nobody caught', error));
// Ctrl-C reaches this process too. The command decides when it ends.
process.on('SIGINT', () => {});

const folder = dirname(process.argv[1] as string);
const workerData = { folder, parent: process.ppid, memoryMb: Number(process.argv[2]) };
new Worker(join(folder, 'watchdog.mjs'), { workerData, execArgv: [] });
setInterval(signal, HEARTBEAT_MS);
