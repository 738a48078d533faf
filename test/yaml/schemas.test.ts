import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { canalRecord, compacted, deployment, run } from './support.js';

const PLAIN = { 'value.format': 'json' };
const CANAL = { 'value.format': 'canal-json' };
const ROWS = { topic: 'out', 'value.format': 'json' };
const WITH_SCHEMA = { topic: 'out', 'debezium-json.include-schema.enabled': true };
const DDLS = 'scan.value.initial-schemas.ddls';
const STRATEGY = 'schema.inference.strategy';

const fieldsOf = ({ value }) => value.schema.fields[1].fields;
const typesOf = (message) => Object.fromEntries(fieldsOf(message).map(({ field, type }) => [field, type]));
const rows = (...values) => values.map((value) => ({ value }));

describe('output that includes its schema', () => {
  const pipeline = { source: PLAIN, sink: WITH_SCHEMA };

  test('widens a type and never narrows it, and keeps a missing column as null', async () => {
    const { messages } = await run(
      pipeline,
      rows({ n: 1, note: null }, { note: true, n: 1.5 }, { n: 2 }, { n: 'x' }, { n: 3 }),
    );
    expect(
      messages.map((message) => [typesOf(message), JSON.stringify(message.value.payload.after)]),
    ).toEqual([
      [{ n: 'int64', note: 'string' }, '{"n":1,"note":null}'],
      [{ n: 'double', note: 'boolean' }, '{"n":1.5,"note":true}'],
      [{ n: 'double', note: 'boolean' }, '{"n":2,"note":null}'],
      [{ n: 'string', note: 'boolean' }, '{"n":"x","note":null}'],
      [{ n: 'string', note: 'boolean' }, '{"n":"3","note":null}'],
    ]);
  });

  test.each([
    ['1.5', '9007199254740993', '"9007199254740993"'],
    ['{"a":1}', '{"b":[1,2.5]}', '{"a":null,"b":[1,2.5]}'],
    ['[]', '[1,"a"]', '["1","a"]'],
    ['true', '{"a":1}', '"{\\"a\\":1}"'],
  ])('after %s, writes %s as %s', async (first, second, written) => {
    const { messages } = await run(pipeline, rows(`{"n":${first}}`, `{"n":${second}}`));
    expect(messages[1].text).toContain(`"after":{"n":${written}}`);
  });

  test('has one schema for merged shards, and for a delete or a truncate that holds no whole row', async () => {
    const route = [{ 'source-table': 'shop.\\.*', 'sink-table': 'shop.all' }];
    const { messages } = await run({ source: CANAL, route, sink: WITH_SCHEMA }, [
      canalRecord('INSERT', { id: '1', a: 'x' }, { table: 'one' }),
      canalRecord('INSERT', { id: '2', b: 'y' }, { table: 'two' }),
      canalRecord('DELETE', { id: '1' }),
      canalRecord('TRUNCATE', []),
    ]);
    expect(messages.map((message) => Object.keys(typesOf(message)).join())).toEqual([
      'id,a',
      'id,a,b',
      'id,a,b',
      'id,a,b',
    ]);
  });

  test('keeps the types that were read, through an ALTER, a placeholder and an infinite time', async () => {
    const record = (scale, price, body, at) => {
      const fields = [
        {
          field: 'price',
          type: 'bytes',
          name: 'org.apache.kafka.connect.data.Decimal',
          parameters: { scale },
        },
        { field: 'body', type: 'bytes', optional: false, default: 'AA==' },
        { field: 'at', type: 'int64', name: 'io.debezium.time.MicroTimestamp' },
      ];
      const schema = { type: 'struct', fields: [{ type: 'struct', field: 'after', fields }] };
      const payload = { op: 'u', after: { price, body, at: '?' }, source: { db: 'shop', table: 'orders' } };
      return { value: JSON.stringify({ schema, payload }).replace('"?"', at) };
    };
    const placeholder = btoa('__debezium_unavailable_value');
    const { messages } = await run({ sink: WITH_SCHEMA }, [
      record('2', 'AQ==', 'AQ==', '1'),
      record('1', 'AQ==', placeholder, '9223372036825200000'),
    ]);
    expect(fieldsOf(messages[1])).toEqual(fieldsOf(messages[0]));
    expect(fieldsOf(messages[1])[1]).toEqual({ field: 'body', type: 'bytes', optional: true });
    expect(messages[1].text).toContain(`{"price":"Cg==","body":"${placeholder}","at":9223372036825200000}`);
  });

  test('is the same from many processes, warm and cold, as from one', async () => {
    const value = fc.dictionary(
      fc.constantFrom('a', 'b', 'c'),
      fc.constantFrom<unknown>(null, 1, 1.5, true, 'x', [1], { d: 1 }),
    );
    const property = fc.asyncProperty(fc.array(fc.tuple(value, fc.nat(3))), async (steps) => {
      const deployed = deployment();
      const warm = [0, 1, 2].map(() => deployed.start(pipeline));
      for (const [value, index] of steps) await (warm[index] ?? deployed.start(pipeline)).send({ value });
      const alone = await run(pipeline, rows(...steps.map(([row]) => row)));
      const shapes = (messages) =>
        messages.map((message) => [fieldsOf(message), message.value.payload.after]);
      expect(shapes(deployed.messages())).toEqual(shapes(alone.messages));
      expect(alone.messages).toHaveLength(steps.length);
    });
    await fc.assert(property, { seed: 1, numRuns: 30 });
  });

  test('loses no column when processes widen it at once', async () => {
    const deployed = deployment();
    const names = ['a', 'b', 'c', 'd'];
    await Promise.all(
      names.map((name, partition) => deployed.start(pipeline).send({ partition, value: { [name]: 1 } })),
    );
    await deployed.start(pipeline).send({ value: {} });
    expect(Object.keys(typesOf(deployed.messages()[4])).sort()).toEqual(names);
  });

  test('costs a batch no call of its own, whatever its tables', async () => {
    const deployed = deployment();
    const process = deployed.start({ source: CANAL, sink: WITH_SCHEMA });
    const insert = (table) => canalRecord('INSERT', { id: '1' }, { table });
    await process.send(...['a', 'b', 'c'].map(insert));
    const [get, put] = [vi.spyOn(deployed.state, 'get'), vi.spyOn(deployed.state, 'put')];
    for (const table of ['b', 'c', ...'a'.repeat(30)]) await process.send(insert(table));
    expect([get.mock.calls.length, put.mock.calls.length]).toEqual([32, 0]);
    expect(get.mock.lastCall[0].filter(({ group }) => group === 'tables')).toHaveLength(1);
  });

  test('waits while its item cannot be read', async () => {
    const deployed = deployment();
    await deployed.start(pipeline).send({ value: { n: 1.5 } });
    const { get } = deployed.state;
    const spy = vi.spyOn(deployed.state, 'get').mockImplementation(async (keys) => {
      if (keys[0].group === 'tables') throw new Error('not today');
      return get.call(deployed.state, keys);
    });
    const process = deployed.start(pipeline);
    await process.send({ value: { n: 3 } });
    expect(deployed.messages()).toHaveLength(1);
    spy.mockRestore();
    await process.drain();
    expect([deployed.failures, deployed.messages().map(typesOf)]).toEqual([
      [],
      Array(2).fill({ n: 'double' }),
    ]);
  });

  test('begins anew when the file changes its columns, and only then', async () => {
    const deployed = deployment();
    await deployed.start(pipeline).send({ value: { n: 'x', phone: '1' } });
    await deployed.start({ ...pipeline, source: { ...PLAIN, topic: 'in;more' } }).send({ value: { n: 1 } });
    await deployed
      .start({ ...pipeline, transform: [{ 'source-table': 'in', projection: 'n' }] })
      .send({ value: { n: 1 } });
    expect(deployed.messages().slice(1).map(typesOf)).toEqual([
      { n: 'string', phone: 'string' },
      { n: 'int64' },
    ]);
  });

  test('refuses a row that would make it too large to keep', async () => {
    const wide = Object.fromEntries(Array.from({ length: 10_000 }, (_, index) => [`name${index}`, 1]));
    const { messages, failures } = await run(pipeline, rows({ wide }, { n: 1 }));
    expect([messages.map(typesOf), failures]).toEqual([
      [{ n: 'int64' }],
      [expect.stringContaining('256 KiB')],
    ]);
  });
});

test('a key stays the same when its column widens', async () => {
  const source = { ...PLAIN, [STRATEGY]: 'continuous' };
  const transform = [{ 'source-table': 'in', 'primary-keys': 'id' }];
  const sink = { type: 'upsert-kafka', topic: 'out' };
  const { messages } = await run(
    { source, transform, sink },
    rows({ id: 1, n: 1 }, { id: 'a' }, { id: 1, n: 2 }),
  );
  expect([...compacted(messages).values()]).toEqual([
    { id: '1', n: 2 },
    { id: 'a', n: null },
  ]);
});

test('a static schema stays for every process, and a row that does not fit is a dead letter', async () => {
  const deployed = deployment();
  for (const value of [{ n: 1, note: null }, { n: 1.5 }, { n: 2, more: 1 }, { note: true }, { note: 5 }])
    await deployed.start({ source: { ...PLAIN, [STRATEGY]: 'static' }, sink: ROWS }).send({ value });
  expect(deployed.messages().map(({ text }) => text)).toEqual([
    '{"n":1,"note":null}',
    '{"n":null,"note":true}',
  ]);
  expect(deployed.failures).toEqual(
    [/^n: .*fraction.*static/, /^more: is a new column/, /^note: /].map((text) =>
      expect.stringMatching(text),
    ),
  );
});

describe("a table's DDL", () => {
  const ddls = `CREATE TABLE shop.orders (id BIGINT, name VARCHAR(3) COMMENT 'a; b, c', PRIMARY KEY (id) NOT ENFORCED);
    create table if not exists \`shop\`.\`users\` (id STRING not null primary key, age INT NULL);`;
  const through = (source, records) =>
    run({ source: { ...CANAL, [DDLS]: ddls, ...source }, sink: ROWS }, records);
  const records = [{ id: '1' }, { id: '2', name: 'long' }, { id: '3', more: 'x' }].map((row) =>
    canalRecord('INSERT', row, { pkNames: null }),
  );

  test('gives each table its own types and key', async () => {
    const others = ['users', 'other'].map((table) => canalRecord('INSERT', { id: '1', age: '7' }, { table }));
    const { messages } = await through({}, [records[0], ...others]);
    expect(messages.map(({ key, text }) => [key, text])).toEqual([
      ['{"id":1}', '{"id":1}'],
      ['{"id":"1"}', '{"id":"1","age":7}'],
      ['{"id":"1"}', '{"id":"1","age":"7"}'],
    ]);
  });

  test.each([
    [undefined, [{ id: 1 }, { id: 3, more: 'x' }], ['name: is too long']],
    ['static', [{ id: 1, name: null }], ['name: is too long', "more: is not in its table's DDL"]],
    [
      'continuous',
      [
        { id: 1, name: null },
        { id: 2, name: 'long' },
        { id: 3, name: null, more: 'x' },
      ],
      [],
    ],
  ])('under the strategy %s', async (strategy, values, problems) => {
    const { messages, failures } = await through({ [STRATEGY]: strategy }, records);
    expect([messages.map(({ value }) => value), failures]).toEqual([
      values,
      problems.map((text) => expect.stringContaining(text)),
    ]);
  });
});

describe("Canal's own types", () => {
  async function typed(strategy, [mysqlType, sqlType, value], keys = {}, pipeline = {}) {
    const source = { ...CANAL, 'canal-json.infer-schema.strategy': strategy, ...keys };
    const types = { mysqlType: { n: mysqlType }, sqlType: { n: sqlType }, pkNames: null };
    const { messages, failures } = await run({ source, sink: ROWS, pipeline }, [
      canalRecord('INSERT', { n: value }, types),
    ]);
    return failures[0] ?? messages[0].value.n;
  }

  test.each([
    [['INTEGER', 4, '7'], 7, 7],
    [['int(10) unsigned zerofill', 4, '4294967295'], 4294967295, 4294967295],
    [['bigint(20) unsigned', -5, '7'], '7', '7'],
    [['tinyint(1)', -6, '1'], 1, true],
    [['bit(1)', -7, '0'], false, false],
    [['decimal(10,2)', 3, '12.30'], '12.300000000000000000', 12.3],
    [['FLOAT', 7, '3.14'], 3.14, 3.14],
    [['blob', 2004, '\u0000ÿ'], 'AP8=', 'AP8='],
    [['text', 2005, '007'], '007', '007'],
    [
      ['datetime(6)', 93, '2026-03-01 14:03:07.120001'],
      '2026-03-01 14:03:07.120001',
      '2026-03-01 14:03:07.120001',
    ],
    [['int(11)', 4, null], null, null],
  ])('%j', async (column: any, bySqlType, byMysqlType) => {
    const results = [
      await typed('AUTO', column),
      await typed('SQL_TYPE', column),
      await typed('MYSQL_TYPE', column),
    ];
    expect(results).toEqual([column[2], bySqlType, byMysqlType]);
  });

  test('never make a boolean of 2, and yield to a fixed type', async () => {
    const column: any = ['tinyint(1)', -6, '2'];
    expect(await typed('MYSQL_TYPE', column)).toMatch(/n: .*BOOLEAN.*fixed-types/);
    expect(
      await typed('MYSQL_TYPE', column, { 'canal-json.mysql.treat-tinyint1-as-boolean.enabled': false }),
    ).toBe(2);
    expect(await typed('MYSQL_TYPE', column, { 'json.infer-schema.fixed-types': 'n INT' })).toBe(2);
  });

  test.each([
    [undefined, '2026-03-01 14:03:07', /^2026-03-01T14:03:07\+00:00$/],
    ['Europe/Berlin', '2026-03-29 03:00:00', /^2026-03-29T03:00:00\+02:00$/],
    ['Europe/Berlin', '2026-10-25 02:30:00', /not one instant/],
    ['Europe/Berlin', '0000-00-00 00:00:00', /expected a timestamp/],
  ])('make an instant of a TIMESTAMP on request, in the zone %s', async (zone, value, result) => {
    const keys = { 'canal-json.mysql.treat-mysql-timestamp-as-datetime-enabled': false };
    expect(await typed('MYSQL_TYPE', ['timestamp', 93, value], keys, { 'local-time-zone': zone })).toMatch(
      result,
    );
  });

  test('are needed in each message of a table that is kept', async () => {
    const source = {
      ...CANAL,
      'canal-json.infer-schema.strategy': 'SQL_TYPE',
      'canal-json.table.include': 'orders',
    };
    const records = ['orders', 'users'].map((table) => canalRecord('INSERT', { id: '1' }, { table }));
    expect((await run({ source }, records)).failures).toEqual([
      expect.stringContaining('sqlType: is missing'),
    ]);
  });
});
