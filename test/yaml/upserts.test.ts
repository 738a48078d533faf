import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { canalRecord, compacted, deployment, pipelineOf, run } from './support.js';

const CANAL = { 'value.format': 'canal-json' };
const MAPPING = 'sink.tableId-to-topic.mapping';
const upsert = (keys) => ({ type: 'upsert-kafka', ...keys });
const merging = (from, to) => [{ 'source-table': from, 'sink-table': to }];

describe('an upsert topic holds one table', () => {
  const money = { source: CANAL, sink: upsert({ topic: 'money' }) };
  const order = canalRecord('INSERT', { id: '1' });
  const refund = canalRecord('DELETE', { id: '1' }, { table: 'refunds' });

  test.each([
    { sink: upsert({ [MAPPING]: 'shop.orders,shop.refunds:money' }) },
    { sink: upsert({ [MAPPING]: 'shop.orders:money;shop.refunds:money' }) },
    {
      ...money,
      source: {
        ...CANAL,
        'canal-json.database.include': 'shop',
        'canal-json.table.include': 'orders|refunds',
      },
    },
    { ...money, source: { 'value.format': 'json', topic: 'shop.orders;shop.refunds' } },
    { ...money, route: [...merging('a.\\.*', 'shop.orders'), ...merging('b.\\.*', 'shop.refunds')] },
  ])('a file that shows two is refused (%#)', (sections) => {
    expect(() => pipelineOf(sections)).toThrow(
      /line \d+: .*shop.orders and shop.refunds to the upsert topic money/,
    );
  });

  test('shards that a route merges are one', async () => {
    const sink = upsert({ [MAPPING]: 'shop.orders,shop.refunds,shop.all:money' });
    const { messages } = await run({ source: CANAL, route: merging('shop.\\.*', 'shop.all'), sink }, [
      order,
      refund,
    ]);
    expect(messages.map(({ topic }) => topic)).toEqual(['money', 'money']);
  });

  test('the second is a dead letter, in every process', async () => {
    const deployed = deployment();
    await deployed.start(money).send(order, refund);
    await deployed.start(money).send(refund);
    expect([...compacted(deployed.messages()).values()]).toEqual([{ id: '1' }]);
    expect(deployed.failures).toEqual(
      Array(2).fill(expect.stringMatching(/"money" holds the table "shop.orders".*"shop.refunds"/)),
    );
  });

  test('of two that begin at once, one wins', async () => {
    const deployed = deployment();
    await Promise.all(
      [order, refund].map((record, partition) => deployed.start(money).send({ ...record, partition })),
    );
    expect([deployed.messages().length, deployed.failures.length]).toEqual([1, 1]);
  });

  test('tables of one name in two schemas are two', async () => {
    const records = ['public', 'audit'].map((schema) => ({
      key: { id: 1 },
      value: { op: 'c', after: { id: 1 }, source: { db: 'shop', schema, table: 'orders' } },
    }));
    expect((await run({ sink: upsert({}) }, records)).failures).toEqual([
      expect.stringContaining('"shop.audit.orders"'),
    ]);
  });

  test.each([
    { sink: upsert({ topic: 'money', [MAPPING]: 'shop.orders:orders' }) },
    { source: { ...CANAL, 'canal-json.table.include': 'refunds' } },
    { route: merging('shop.\\.*', 'shop.all') },
  ])('a changed file can give it to another (%#)', async (changes) => {
    const deployed = deployment();
    await deployed.start(money).send(order);
    await deployed.start({ ...money, ...changes }).send(refund);
    expect([deployed.messages().map(({ topic }) => topic), deployed.failures]).toEqual([
      ['money', 'money'],
      [],
    ]);
  });
});

describe("an update of PostgreSQL's with no old row", () => {
  const PLACEHOLDER = '__debezium_unavailable_value';
  const update = (after, before: unknown = null) => ({
    key: { id: 1 },
    value: { op: 'u', before, after: { id: 1, ...after }, source: { db: 'shop', table: 'posts' } },
  });
  const transformed = (keys) => ({
    transform: [{ 'source-table': 'shop.posts', ...keys }],
    sink: upsert({}),
  });

  test('and an unchanged column is a dead letter, unless the projection drops that column', async () => {
    const records = [update({ n: 1, body: 'a long text' }), update({ n: 2, body: PLACEHOLDER })];
    expect(await run(transformed({ projection: 'id, body AS text' }), records)).toMatchObject({
      messages: [{ value: { text: 'a long text' } }],
      failures: [expect.stringMatching(/"text".*REPLICA IDENTITY/)],
    });
    const { messages } = await run(transformed({ projection: 'id, n' }), records);
    expect([...compacted(messages).values()]).toEqual([{ id: 1, n: 2 }]);
  });

  test.each([
    [{ 'json.infer-schema.fixed-types': 'body VARCHAR(3) NOT NULL' }, PLACEHOLDER],
    [{ 'json.infer-schema.fixed-types': 'body BYTES' }, btoa(PLACEHOLDER)],
    [{ 'json.infer-schema.primitive-as-string': true }, PLACEHOLDER],
    [{ 'json.infer-schema.flatten-nested-columns.enable': true }, PLACEHOLDER],
  ])("keeps its placeholder in Debezium's format, in the column's type (%j)", async (source, body) => {
    const sink = { 'debezium-json.include-schema.enabled': true };
    const [bare, typed] = await Promise.all(
      [{}, sink].map((sink) => run({ source, sink }, [update({ body })])),
    );
    expect([bare.messages[0].value.after.body, typed.messages[0].value.payload.after.body]).toEqual([
      body,
      body,
    ]);
  });

  test('cannot flatten an unchanged map, whose members would be null', async () => {
    const source = { 'json.infer-schema.flatten-nested-columns.enable': true };
    expect((await run({ source }, [update({ tags: { [PLACEHOLDER]: PLACEHOLDER } })])).failures).toEqual([
      expect.stringMatching(/tags: cannot be flattened.*REPLICA IDENTITY/),
    ]);
  });

  test('is not written under a key that it may have changed', async () => {
    const records = [update({ slug: 'b' }), update({ slug: 'b' }, { id: 1, slug: 'a' })];
    expect(await run(transformed({ 'primary-keys': 'slug' }), records)).toMatchObject({
      messages: [{ key: '{"slug":"a"}', value: null }, { key: '{"slug":"b"}' }],
      failures: [expect.stringMatching(/slug: is in primary-keys.*REPLICA IDENTITY/)],
    });
    const steady = transformed({ projection: '*, id AS n', 'primary-keys': 'topic, n' });
    const { messages } = await run({ ...steady, source: { 'metadata.list': 'topic' } }, [records[0]]);
    expect(messages).toMatchObject([{ key: '{"topic":"in","n":1}' }]);
  });
});

/** Each producer's own records for a change to a row `{ id, n, body }`. */
const PRODUCERS = {
  'debezium-json'({ table, op, before, after }) {
    const source = { connector: 'postgresql', db: 'shop', schema: 'public', table };
    if (op === 'truncate') return [{ value: { op: 't', source } }];
    // PostgreSQL's default: of the old row only the key is logged, and a large column only if it changes.
    const logged = after?.body === before?.body ? { ...after, body: '__debezium_unavailable_value' } : after;
    const key = { id: before?.id };
    const removal = [
      { key, value: { op: 'd', before: { ...key, n: null, body: null }, source } },
      { key, value: null },
    ];
    const isMoved = before && before.id !== after?.id;
    const write = {
      key: { id: after?.id },
      value: { op: before && !isMoved ? 'u' : 'c', after: logged, source },
    };
    return [...(isMoved ? removal : []), ...(after ? [write] : [])];
  },
  'canal-json'({ table, op, before, after }) {
    const text = (row) => row && { ...row, id: `${row.id}`, n: `${row.n}` };
    const old = op === 'update' ? [text(before)] : null;
    return [canalRecord(op.toUpperCase(), text(after ?? before) ?? [], { table, old })];
  },
  'maxwell-json'({ table, op, before, after }) {
    const old =
      op === 'update' ? Object.entries(before).filter(([name, value]) => after[name] !== value) : null;
    const value = {
      database: 'shop',
      table,
      type: op,
      data: after ?? before,
      old: old && Object.fromEntries(old),
    };
    return [{ key: { table, 'pk.id': value.data.id }, value }];
  },
  json({ table, before, after }) {
    const removal = before && before.id !== after?.id ? [{ key: { id: before.id }, value: null }] : [];
    return [...removal, ...(after ? [{ key: { id: after.id }, value: after }] : [])].map((record) => ({
      ...record,
      topic: `shop.${table}`,
    }));
  },
};

const REASONS = /holds the table|names no keys|REPLICA IDENTITY/;
const TABLES = ['orders', 'refunds', 'users'];
const STEP = fc.record({
  table: fc.constantFrom(...TABLES),
  kind: fc.constantFrom(
    'write',
    'write',
    'write',
    'write',
    'touch',
    'move',
    'move',
    'delete',
    'delete',
    'truncate',
  ),
  id: fc.nat(3),
  newId: fc.nat(3),
  endsBatch: fc.boolean(),
  isColdStart: fc.boolean(),
  fault: fc.constantFrom('lost send', 'lost answer', ...Array(12).fill(null)),
});

/** Applies a step to a table, and gives its change. Null where a database would change nothing. */
function apply(rows: Map<number, any>, { table, kind, id, newId }, n: number, canTruncate: boolean) {
  const before = rows.get(id) ?? null;
  if (kind === 'truncate') {
    if (canTruncate) rows.clear();
    return canTruncate ? { table, op: 'truncate' } : null;
  }
  if ((!before && kind !== 'write') || (kind === 'move' && rows.has(newId))) return null;
  rows.delete(id);
  if (kind === 'delete') return { table, op: 'delete', before, after: null };
  const after = { id: kind === 'move' ? newId : id, n, body: kind === 'write' ? `text ${n}` : before.body };
  rows.set(after.id, after);
  return { table, op: before ? 'update' : 'insert', before, after };
}

test.each(Object.keys(PRODUCERS))(
  'random changes in %s compact to their tables through failed sends, but for what a dead letter accounts for',
  async (format) => {
    const isPlain = format === 'json';
    const sections = {
      source: {
        'value.format': format,
        'json.infer-schema.fixed-types': 'id INT, n INT',
        ...(isPlain && { 'key.format': 'json', topic: undefined, 'topic-pattern': 'shop\\..*' }),
      },
      transform: [{ 'source-table': '\\.*.\\.*', 'primary-keys': 'id' }],
      sink: upsert({ topic: 'money', [MAPPING]: 'shop.users:people' }),
    };
    const seen = new Set<string>();
    const property = fc.asyncProperty(
      fc.array(STEP, { minLength: 20, maxLength: 60, size: 'max' }),
      async (steps) => {
        const deployed = deployment();
        const tables = new Map(TABLES.map((table) => [table, new Map()]));
        /** The offset of the last record that decides each row. */
        const lastOfRow = new Map<string, number>();
        const batch: unknown[] = [];
        let [process, offset] = [deployed.start(sections), 0];
        for (const [n, step] of steps.entries()) {
          const rows = tables.get(step.table)!;
          const ids = [...rows.keys()];
          const change: any = apply(rows, step, n, /debezium|canal/.test(format));
          if (!change) continue;
          const records = PRODUCERS[format](change);
          for (const record of records) batch.push({ ...record, offset: offset++ });
          const [first, last] = [offset - records.length, offset - 1];
          for (const id of change.op === 'truncate' ? ids : [change.before?.id])
            lastOfRow.set(`${step.table} ${id}`, first);
          if (change.after) lastOfRow.set(`${step.table} ${change.after.id}`, last);
          if (step.fault) deployed.failNextSend(step.fault === 'lost answer');
          // A batch has one topic, so that its records run in the order in which they were made.
          if (step.endsBatch || isPlain) await process.send(...batch.splice(0));
          if (step.isColdStart) process = deployed.start(sections);
        }
        if (batch.length > 0) await process.send(...batch);
        await process.drain();

        const reasonAt = (at) => deployed.deadLetters.get(`${at}`)?.match(REASONS)?.[0];
        for (const at of deployed.deadLetters.keys()) seen.add(reasonAt(at) ?? deployed.deadLetters.get(at)!);
        for (const [table, rows] of tables) {
          const topic = table === 'users' ? 'people' : 'money';
          const written = compacted(deployed.messages().filter((message) => message.topic === topic));
          for (const id of [0, 1, 2, 3]) {
            const last = lastOfRow.get(`${table} ${id}`);
            if (last === undefined || reasonAt(last)) continue;
            expect(written.get(`{"id":${id}}`)).toEqual(rows.get(id));
            seen.add(rows.has(id) ? 'row' : 'gone');
          }
        }
        expect(JSON.stringify(deployed.messages())).not.toContain('unavailable');
      },
    );
    await fc.assert(property, { seed: 26, numRuns: 20 });
    const particular = {
      'debezium-json': ['names no keys', 'REPLICA IDENTITY'],
      'canal-json': ['names no keys'],
    };
    expect(seen).toEqual(new Set(['row', 'gone', 'holds the table', ...(particular[format] ?? [])]));
  },
);
