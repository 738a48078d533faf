/** Compiled by `types.test.ts`, and never run. */
import { expectTypeOf } from 'vitest';
import { z } from 'zod';
import { type ConsumerOptions, consumer, DlqError, json, route, text } from '../../shared/entry/index.js';
import type { Inbox } from '../../shared/entry/postgres.js';

const Created = z.object({ total: z.number() });
const Refund = z.object({ order: z.string() });

consumer({
  routes: [
    route({
      topic: ['orders', 'returns'],
      value: json(Created),
      process(record) {
        expectTypeOf(record.value).toEqualTypeOf<{ total: number }>();
        expectTypeOf(record.topic).toEqualTypeOf<'orders' | 'returns'>();
      },
    }),
    route({
      topic: /refunds/,
      value: json(Refund),
      key: text(),
      tombstones: 'process',
      processBatch(records, { fail }) {
        expectTypeOf(records.map(({ value }) => value)).toEqualTypeOf<({ order: string } | null)[]>();
        expectTypeOf(records.map(({ key }) => key)).toEqualTypeOf<(string | null)[]>();
        for (const record of records) fail(record, new Error(record.topic + record.attempt));
      },
    }),
  ],
  around: (record, next) => (record.id ? next() : undefined),
});

consumer({
  value: json(Created),
  around: [(record, next) => (record.value.total > 0 ? next() : undefined)],
  onRetry: (record) => record.value.total,
  async process(record, { step, publish }) {
    expectTypeOf(
      await step('a', async ({ key }) => BigInt(key.length), { once: true }),
    ).toEqualTypeOf<bigint>();
    publish({ topic: 'out', key: { id: 1 }, keyFormat: json(), value: record.value, format: json(Created) });
    // @ts-expect-error: a key that is neither text nor bytes needs a format
    publish({ topic: 'out', key: { id: 1 }, value: 1 });
  },
});

consumer({
  value: json(Created),
  processBatch: (records) =>
    expectTypeOf(records.map(({ value }) => value)).toEqualTypeOf<{ total: number }[]>(),
});

declare const once: Inbox;
consumer({
  value: json(Created),
  process: once.record(({ value }, { db }) => db.query('select $1', [value.total])),
});
consumer({
  value: json(Created),
  tombstones: 'process',
  processBatch: once.batch((records) =>
    expectTypeOf(records[0]?.value).toEqualTypeOf<{ total: number } | null>(),
  ),
});
route({ value: json(Refund), process: once.record(({ value }) => value.order) });

const options: ConsumerOptions<string, string, 'skip'> = {
  value: text(),
  key: text(),
  process: ({ value }) => value.length,
};
consumer(options);
consumer<number>({ process: ({ value }) => value.toFixed() });

const routes = [route({ process() {} })];
// @ts-expect-error: only one of the three
consumer({ process() {}, processBatch() {} });
// @ts-expect-error: only one of the three
consumer({ process() {}, routes });
// @ts-expect-error: only one of the three
consumer({ processBatch() {}, routes });
// @ts-expect-error: only one of the two
route({ process() {}, processBatch() {} });
// @ts-expect-error: one of them is needed
consumer({ value: json() });

export const isPaused = (error: unknown) => error instanceof DlqError && error.code === 'PAUSED';
// @ts-expect-error: there is no such code
export const isMisspelt = ({ code }: DlqError) => code === 'PUASED';
