/** The PostgreSQL recipe needs a server, and is run in test/integration/postgres. */
import { setTimeout as delay } from 'node:timers/promises';
import { kafkaConsumer } from '@aws-lambda-powertools/kafka';
import { afterEach, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { consumer } from '../../shared/entry/index.js';
import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';
import { loopbackServer } from '../support/loopback-server.js';
import { many } from '../support/pipeline-rig.js';
import { recipe } from './load.js';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

async function run(handler: any, event: unknown) {
  const kit = testPipeline(handler);
  await kit.invoke(event);
  await kit.drain();
  return kit;
}

test('the HTTP recipe repeats a failed charge under one key, and a finished one never', async () => {
  const statuses = { '/charges': [503, 200], '/shipments': [429, 500, 200] };
  const requests: any[] = [];
  const url = await loopbackServer(({ url: path, headers }, body) => {
    requests.push({ path, key: headers['idempotency-key'], body: JSON.parse(body) });
    return [statuses[path].shift() ?? 402, { id: 'ch_1' }];
  });
  vi.stubEnv('API_URL', url);
  const [handler] = await recipe('Call an HTTP API');

  const kit = await run(handler, kafkaEvent([{ value: { id: 'a', total: 3 } }]));
  expect(kit.counts).toMatchObject({ processed: 1, deadLettered: 0 });
  expect(requests.map(({ path }) => path)).toEqual([
    ...many(2, () => '/charges'),
    ...many(3, () => '/shipments'),
  ]);
  expect(requests[0].key).toMatch(/\w{16}/);
  expect(requests[1].key).toBe(requests[0].key);
  expect(requests[4].body).toEqual({ order: 'a', charge: 'ch_1' });

  const declined = await run(handler, kafkaEvent([{ value: { id: 'b', total: 3 } }]));
  expect(declined.deadLetters).toMatchObject([
    { error_type: 'BUSINESS_RULE_VIOLATION', failed_step: 'charge' },
  ]);
  expect(requests[5].key).not.toBe(requests[0].key);
});

test("with 16 records side by side, every log line has its own record's id", async () => {
  const lines: any[] = [];
  vi.spyOn(process.stdout, 'write').mockImplementation((line) => lines.push(JSON.parse(String(line))) > 0);
  const finished: number[] = [];
  let [running, mostRunning] = [0, 0];
  const [handler] = await recipe("Put the record's id", async (order) => {
    mostRunning = Math.max(mostRunning, ++running);
    await delay((order * 7) % 10);
    running--;
    finished.push(order);
  });
  const event = kafkaEvent(many(100, (index) => ({ key: `k${index}`, value: index })));
  await run(handler, event);

  const ids: string[] = [];
  await run(consumer({ process: ({ id, value }) => (ids[value as number] = id) }), event);
  const idsOn = (message: string) =>
    lines.filter((line) => line.message === message).map((line) => line.correlation_id);
  expect(mostRunning).toBe(16);
  expect(idsOn('saving')).toEqual(ids);
  expect(idsOn('saved')).toEqual(finished.map((order) => ids[order]));
});

test('Sentry has each dead letter by the time the handler returns', async () => {
  const events: any[] = [];
  const url = await loopbackServer((_request, body) => {
    events.push(...body.split('\n').flatMap((line) => (line.includes('"tags"') ? JSON.parse(line) : [])));
    return [200, {}];
  });
  vi.stubEnv('SENTRY_DSN', `${url.replace('//', '//test@')}/1`);
  const [handler] = await recipe('Report errors', (order) => order.total.toFixed());

  const kit = testPipeline(handler);
  await kit.invoke(kafkaEvent([{ value: { total: 1 } }, { value: {} }, { value: 'not JSON' }]));
  expect(events).toHaveLength(2);
  const [bug, notJson] = kit.deadLetters.map(({ id }) => events.find(({ tags }) => tags.record_id === id));
  expect([bug.fingerprint, notJson.fingerprint].flat().sort()).toEqual(
    kit.deadLetters.map(({ fingerprint }) => fingerprint).sort(),
  );
  expect(events.map(({ exception }) => exception?.values.at(-1).type)).toContain('TypeError');
});

const plainHandler = (save) => async (event) => {
  for (const { value, headers } of Object.values<any>(event.records).flat()) {
    const tenant = headers.find((header) => header.tenant)?.tenant;
    await save(JSON.parse(atob(value)), tenant && Buffer.from(tenant).toString());
  }
};

const powertoolsHandler = (save) =>
  kafkaConsumer(
    async ({ records }) => {
      for (const { value, headers } of records)
        await save(value, headers?.find((header) => header.tenant)?.tenant);
    },
    { value: { type: 'json', parserSchema: z.object({ id: z.string(), total: z.number() }) } },
  );

test.each([
  ['a plain handler', plainHandler],
  ['Powertools', powertoolsHandler],
])(
  'after a move from %s: the same saves, and a bad record does not fail its batch',
  async (_, handlerOf: any) => {
    const saved: unknown[] = [];
    const save = (...args) => saved.push(args);
    const before = handlerOf(save);
    const [after] = await recipe('Move from', save);
    const good = [
      { key: 'a', value: { id: 'a', total: 1 }, headers: { tenant: 'acme' } },
      { key: 'b', value: { id: 'b', total: 2 } },
    ];
    const expected = [
      [good[0].value, 'acme'],
      [good[1].value, undefined],
    ];
    await before(kafkaEvent(good), {});
    expect(saved.splice(0)).toEqual(expected);

    // Powertools logs what it cannot parse.
    vi.spyOn(console, 'error').mockImplementation(() => {});
    const spoiled = kafkaEvent([{ value: 'not JSON' }, ...good]);
    await expect(before(spoiled, {})).rejects.toThrow();
    expect((await run(after, spoiled)).deadLetters).toHaveLength(1);
    expect(saved).toEqual(expected);
  },
);
