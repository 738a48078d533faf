/** A function's process. It talks to the brokers itself, and its queue, table and archive are in the test's memory. */
import { createBirpc } from 'birpc';
import { lambdaContext } from '../../../shared/adapters/local/lambda-shapes.js';
import { runtimeOf } from '../../../shared/wiring/runtime.js';
import { beforeRequest, handler } from './faulty-consumer.js';

const test = createBirpc<any, any>(
  { invoke: (event, timeoutMs) => handler(event, lambdaContext(runtime, timeoutMs)) },
  { post: (data) => process.send?.(data), on: (listener) => process.on('message', listener), timeout: -1 },
);

function remote(port: string): any {
  const call =
    (method) =>
    (...args) => {
      beforeRequest();
      return test.call(port, method, args);
    };
  return {
    ...Object.fromEntries(
      ['get', 'put', 'delete', 'sendBatch', 'depth'].map((method) => [method, call(method)]),
    ),
    async *list(...args) {
      yield* await call('list')(...args);
    },
  };
}

const wired = runtimeOf(JSON.parse(process.argv[2]));
const state = remote('state');
const runtime = {
  ...wired,
  state,
  queue: remote('queue'),
  archive: { ...remote('archive'), locate: wired.archive.locate },
  exactlyOnce: { ...wired.exactlyOnce!, receipts: state },
};
process.on('disconnect', () => process.exit());
