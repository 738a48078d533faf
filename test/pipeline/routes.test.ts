import { expect, test } from 'vitest';
import { z } from 'zod';
import { consumer, json, RetryableError, route, text } from '../../shared/entry/index.js';
import { pipelineRig } from '../support/pipeline-rig.js';

const Created = z.object({ type: z.literal('created'), total: z.number() });

function routed(options = {}) {
  const seen: string[] = [];
  const note = (name: string) => (record: any) => void seen.push(`${name} ${record.offset}`);
  const rig = pipelineRig({
    routes: [
      route({ topic: 'orders', field: { type: 'created' }, value: json(Created), process: note('created') }),
      route({ topic: 'orders', field: { 'meta.version': [2, 3] }, process: note('versioned') }),
      route({ header: { ce_type: 'refund' }, value: text(), process: note('refund') }),
      route({ topic: /^audit\./g, tombstones: 'process', process: note('audit') }),
    ],
    ...options,
  });
  return { ...rig, seen };
}

test('the first route that matches by topic, header or field takes the record', async () => {
  const { invoke, seen } = routed({ concurrency: 1 });
  await invoke([
    { value: { type: 'created', total: 1 }, headers: { ce_type: 'refund' } },
    { value: { meta: { version: 3 } } },
    { value: 'not JSON', headers: { ce_type: 'refund' } },
    { topic: 'audit.a' },
    { topic: 'audit.a', value: null },
  ]);
  expect(seen).toEqual(['created 0', 'versioned 1', 'refund 2', 'audit 3', 'audit 4']);
});

test.each([
  ['dead-letter', ['SCHEMA_VALIDATION_FAILURE validate', 'JSON_PARSE_FAILURE decode', 'UNROUTED route'], 1],
  ['skip', ['SCHEMA_VALIDATION_FAILURE validate', 'JSON_PARSE_FAILURE decode'], 2],
])(
  "with otherwise: '%s', a broken record is still told from one of a new kind",
  async (otherwise, types, filtered) => {
    const { invoke, letters, counts } = routed({ otherwise });
    await invoke([
      { value: { type: 'created' } },
      { value: '{' },
      { value: { type: 'new' } },
      { value: null },
    ]);
    expect(letters().map((letter) => `${letter.error_type} ${letter.failed_step}`)).toEqual(types);
    expect(counts.filtered).toBe(filtered);
  },
);

test("a route has its own retries, and otherwise its consumer's", async () => {
  const process = () => Promise.reject(new RetryableError('no'));
  const { invoke, letters } = pipelineRig({
    breaker: false,
    retry: { attempts: 1, delay: 0 },
    routes: [route({ topic: 'a', retry: { attempts: 3 }, process }), route({ process })],
  });
  await invoke([{ topic: 'a' }, { topic: 'b' }]);
  expect(letters().map((letter) => letter.retry_count)).toEqual([3, 1]);
});

test("a key's order holds across a batch route and a record route", async () => {
  const calls: string[] = [];
  const { invoke } = pipelineRig({
    routes: [
      route({
        field: { bulk: true },
        processBatch: (records) => void calls.push(records.map((r) => r.offset).join('+')),
      }),
      route({ process: ({ offset }) => void calls.push(offset) }),
    ],
  });
  const bulk = (key: string) => ({ key, value: { bulk: true } });
  await invoke([bulk('a'), { key: 'a' }, bulk('a'), bulk('b'), bulk('a')]);
  expect(calls).toEqual(['0+3', '1', '2+4']);
});

test('a registry that is down while a field is matched is retried, not passed over', async () => {
  const decode = (_: unknown, { attempt }: any) =>
    attempt === 1 ? Promise.reject(new RetryableError('down')) : { a: 1 };
  const { invoke, drain, counts } = pipelineRig({
    otherwise: 'skip',
    routes: [route({ field: { a: 1n }, value: { name: 'remote', decode }, process() {} })],
  });
  await invoke([{}]);
  await drain();
  expect(counts).toMatchObject({ processed: 1, retried: 1, filtered: 0 });
});

const process = () => {};

test.each([
  [{ process, processBatch: process }, '"processBatch" cannot stand beside "process"'],
  [{ process, routes: [{ process }] }, '"process" cannot stand beside "routes"'],
  [{ routes: [] }, '"routes" must be a list of one or more route()'],
  [{ routes: [{ process }, { topics: 'a', process }] }, '"routes[1].topics" does not exist. Use "topic"'],
  [{ routes: [{ field: { a: {} }, process }] }, '"routes[0].field" must be an object such as'],
  [{ process, otherwise: 'skip' }, '"otherwise" is only for "routes"'],
  [{ process, batch: { size: 5 } }, '"batch" is only for "processBatch"'],
  [{ processBatch: process, batch: { size: 0 } }, '"batch.size" must be a whole number'],
])('a wrong mix of options fails at start-up: %#', (options: any, message) => {
  expect(() => consumer(options)).toThrow(message);
});
