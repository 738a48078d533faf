// biome-ignore-all lint/suspicious/noTemplateCurlyInString: a pipeline's variables are written so
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { pipelineJsonSchema } from '../../shared/yaml/json-schema.js';
import { parsePipeline, readPipeline } from '../../shared/yaml/read-pipeline.js';
import { tempFolder } from '../support/cli.js';
import { pipelineOf } from './support.js';

const FILE = `source:
  type: kafka
  topic: shop.changes
  value.format: canal-json
transform:
  - source-table: shop.orders
    projection: id, total
    primary-keys: id
route:
  - source-table: shop.orders_\\.*
    sink-table: shop.orders
sink:
  type: kafka
  partition.strategy: hash-by-key
  sink.tableId-to-topic.mapping: shop.orders,shop.refunds:money;shop.users:people
`;
const read = (text) => parsePipeline('p.yaml', text, {});
const withSource = (line) => FILE.replace('transform:', `  ${line}\ntransform:`);

test.each([
  [
    FILE.replace('value.format', 'value.fromat'),
    'line 4: source has no key "value.fromat". The nearest key is "value.format"',
  ],
  [FILE.replace('route:', 'routes:'), 'line 9: a pipeline has no key "routes". The nearest key is "route"'],
  [
    withSource('partition.strategy: hash-by-key'),
    'line 5: source has no key "partition.strategy". It belongs in sink',
  ],
  [
    FILE.replace('primary-keys: id', 'filter: id > 1'),
    /line 8: transform has no key "filter".*handler in code/,
  ],
  [FILE.replace('kafka', 'mysql'), 'line 2: source\'s "type" is "mysql". Use kafka'],
  [
    FILE.replace('canal-json', 'avro'),
    'line 4: source\'s "value.format" is "avro". Use one of debezium-json',
  ],
  [FILE.replace('    sink-table: shop.orders\n', ''), 'line 10: route needs "sink-table"'],
  [
    FILE.replace('- source-table: shop.orders\n', '  source-table: shop.orders\n'),
    'line 5: transform is a list',
  ],
  [FILE.replace('id, total', '*, id AS n'), /line 7: .*in quotes/],
  [FILE.replace('id, total', '*'), /line 7: .*in quotes/],
  [FILE.replace('id, total', 'id, total * 2 AS t'), 'line 7: transform\'s "projection" has "total * 2 AS t"'],
  [
    FILE.replace('id, total', 'total'),
    'line 8: transform\'s "primary-keys" names "id", which the projection',
  ],
  [FILE.replace('orders_\\.*', '*'), 'line 10: route\'s "source-table" has "shop.*". In a table pattern'],
  [FILE.replace('orders_\\.*', '(a'), 'line 10: route\'s "source-table" is not a pattern'],
  [FILE.replace(':people', ''), 'line 15: sink\'s "sink.tableId-to-topic.mapping" has "shop.users"'],
  [FILE.replace(':people', ':shop.changes'), 'read again without end'],
  [FILE.replace('sink-table: shop.orders', 'sink-table: shop.größe'), "cannot be a topic's name"],
  [FILE.replace('canal-json', 'json'), 'rows would be written to shop.changes'],
  [FILE.replace('  topic: shop', '\ttopic: shop'), /line [23]: this is not YAML/],
  [
    FILE.replace('shop.changes', '${TOPIC}'),
    'line 3: source\'s "topic" uses ${TOPIC}, and the environment has no TOPIC',
  ],
  [FILE.replace('shop.changes', ''), 'line 3: source\'s "topic" has no value'],
  [withSource('topic: other'), 'line 5: this is not YAML: Map keys must be unique'],
  [withSource('topic-pattern: a.*'), 'cannot go with "topic"'],
  [withSource('scan.startup.mode: timestamp'), 'needs "scan.startup.timestamp-millis"'],
  [
    withSource('scan.startup.timestamp-millis: 1772373787000'),
    'no use without "scan.startup.mode: timestamp"',
  ],
  [withSource('scan.startup.mode: timestamp\n  scan.startup.timestamp-millis: 1772373787'), 'line 6: '],
  [
    withSource('scan.startup.mode: specific-offsets\n  scan.startup.specific-offsets: partition:0'),
    'line 6: ',
  ],
  [withSource('json.infer-schema.fixed-types: id BIGNIT'), 'whose type is none of BOOLEAN'],
  [withSource('json.infer-schema.fixed-types: n DECIMAL(2, 3)'), 'cannot have that size'],
  [withSource('json.infer-schema.primitive-as-string: yes'), 'Use one of true, false'],
  [withSource('metadata.list: leader-epoch'), 'which is none of topic'],
  [withSource('scan.header-filter: env'), 'line 5: source\'s "scan.header-filter" has no colon'],
  [withSource('scan.header-filter: !env:test&a:b'), /line 5: .*in quotes/],
  [withSource('scan.value.initial-schemas.ddls: CREATE VIEW a'), 'which is not like CREATE TABLE'],
  [withSource('scan.value.initial-schemas.ddls: CREATE TABLE a (b INT, PRIMARY KEY (c))'), 'no column of a'],
  [FILE.replace('sink-table: shop.orders', 'sink-table: shop.$1'), 'whose $1 is no group of source-table'],
  [FILE.replace('orders_\\.*', '[a-z&&[^b]]'), "uses Java's &&"],
  [`${FILE}pipeline:\n  schema.change.behavior: ignore`, 'Use one of lenient'],
  [`\`\`\`yaml\n${FILE}\`\`\``, /line 1: .*Remove the lines/],
  [FILE.replace('type: ', 'type:\u00a0'), /line 2: .*no-break space/],
  [`${FILE}  sink.transactional-id-prefix: shop`, /line 16: .*no use without "sink.delivery-guarantee/],
  ['', 'line 1: a pipeline should hold keys'],
  [`${FILE}---\n${FILE}`, 'line 16: this is not YAML'],
  ['['.repeat(10_000), 'p.yaml, line 1: '],
])('a mistake is named with its line (%#)', (text, message) => {
  expect(() => read(text)).toThrow(message);
});

test('a file means the same however it was saved or spaced', () => {
  const folder = tempFolder();
  const windows = `\ufeff${FILE.replaceAll('\n', '\r\n')}`;
  const typed = FILE.replace('canal-json', '"Canal-JSON" # a comment').replace(
    'id, total',
    '[id, "`total`"]',
  );
  for (const contents of [windows, Buffer.from(windows, 'utf16le'), typed]) {
    writeFileSync(join(folder, 'p.yaml'), contents);
    expect(readPipeline(join(folder, 'p.yaml'))).toEqual(read(FILE));
  }
});

test("an empty name, and the keys that only tune Flink's own engine, change nothing", () => {
  const keys = [
    'name:',
    'scan.max.pre.fetch.records: 0',
    'json.ignore-parse-errors: true',
    'canal-json.distributed-tables: true',
    'debezium-json.distributed-tables: true',
    'debezium-json.schema-include: true',
  ];
  const rest = `  name: ""
pipeline:
  name:
  parallelism: 2
  schema.change.behavior: LENIENT
  dirty-data.collector:
    type: logger`;
  expect(read(withSource(keys.join('\n  ')) + rest)).toEqual(read(FILE));
  expect(read(`${FILE}pipeline:`)).toEqual(read(FILE));
});

test('gives the topics, group, start and error budget, with variables taken as text and never as YAML', () => {
  const source = {
    topic: '${kafka.topic};007',
    'properties.group.id': '${GROUP}',
    'scan.startup.mode': 'timestamp',
    'scan.startup.timestamp-millis': 1772373787000,
    'ingestion.error-tolerance.max-count': 100,
  };
  expect(pipelineOf({ source }, { KAFKA_TOPIC: 'a', GROUP: 'g: #x' })).toMatchObject({
    definition: { source: { topics: ['a', '007'] }, maxErrors: 100, ordering: 'partition' },
    groupId: 'g: #x',
    start: '2026-03-01T14:03:07.000Z',
  });
  const unbounded = {
    source: { 'ingestion.error-tolerance.max-count': -1 },
    pipeline: { ordering: 'invocation' },
  };
  expect(pipelineOf(unbounded).definition).toMatchObject({ maxErrors: undefined, ordering: 'invocation' });
});

test.each([
  [{ sink: { topic: 'out' } }, ['out'], []],
  [{}, [], ['*.*']],
  [{ source: { 'value.format': 'canal-json', 'canal-json.database.include': 'shop' } }, [], ['shop.*']],
  [
    {
      source: {
        'value.format': 'canal-json',
        'canal-json.database.include': 'shop',
        'canal-json.table.include': 'a|b',
      },
    },
    ['shop.a', 'shop.b'],
    [],
  ],
  [{ sink: { 'sink.tableId-to-topic.mapping': 'shop.a:one;\\.*:rest' } }, ['one', 'rest'], []],
  [{ route: [{ 'source-table': 'shop.\\.*', 'sink-table': 'all.shop' }] }, ['all.shop'], ['*.*']],
])('works out the topics that may be written (%#)', (sections, named, wildcards) => {
  expect(pipelineOf(sections).outputs).toEqual({ named, wildcards });
});

test("the JSON Schema in docs/ is today's, and agrees with the checks on each pipeline in the manual", async () => {
  const docs = new URL('../../docs/', import.meta.url);
  const schema = pipelineJsonSchema();
  expect(JSON.parse(readFileSync(new URL('pipeline.schema.json', docs), 'utf8'))).toEqual(schema);
  const isValid = new Ajv({ allowUnionTypes: true }).compile(schema);
  const samples = readFileSync(new URL('yaml.md', docs), 'utf8').match(/(?<=```yaml\n).*?(?=```)/gs);
  expect(samples.length).toBeGreaterThan(1);
  for (const sample of samples)
    expect([isValid(parse(sample)), read(sample).definition.sink]).toEqual([true, expect.anything()]);
  expect(isValid(parse(FILE.replace('value.format', 'value.fromat')))).toBe(false);
});
