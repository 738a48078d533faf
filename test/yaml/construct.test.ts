import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { bundleHandler } from '../../infra/bundling/handler-code.js';
import { kafkaEvent } from '../../shared/testing/kafka-event.js';
import { testPipeline } from '../../shared/testing/test-pipeline.js';
import { handlerModule } from '../../shared/yaml/handler-module.js';
import { tempFolder } from '../support/cli.js';
import { propertiesOf, synthPipeline } from '../support/synth.js';
import { canalRecord, pipelineOf } from './support.js';

function entry() {
  const file = join(tempFolder(), 'shop.yaml');
  writeFileSync(
    file,
    `source:
  type: kafka
  topic: east;west
  value.format: canal-json
  canal-json.database.include: \${DATABASE}
  properties.group.id: sync
  scan.startup.mode: latest-offset
sink:
  type: kafka
  sink.tableId-to-topic.mapping: shop.orders:money`,
  );
  return { entry: file, topic: undefined, environment: { DATABASE: 'shop' } };
}

const writable = (template) => [
  ...new Set(
    propertiesOf(template, 'AWS::IAM::Policy')
      .flatMap(({ PolicyDocument }) => PolicyDocument.Statement)
      .filter(({ Action }) => Action.includes('kafka-cluster:WriteData'))
      .flatMap(({ Resource }) => Resource)
      .map((arn) => arn.split('/').at(-1))
      .filter((topic) => !/dlq|east|west/.test(topic)),
  ),
];

test('the construct takes topics, groups and start from the file, and grants the topics that it may write', () => {
  const template = synthPipeline(entry()).template.toJSON();
  const mappings = propertiesOf(template, 'AWS::Lambda::EventSourceMapping').filter(({ Topics }) => Topics);
  expect(
    mappings.map((mapping) => [mapping.Topics, mapping.AmazonManagedKafkaEventSourceConfig.ConsumerGroupId]),
  ).toEqual([
    [['east'], 'sync.east'],
    [['west'], 'sync.west'],
  ]);
  expect(JSON.stringify(template)).toContain(String.raw`\"start\":{\"kind\":\"latest\"}`);
  expect(writable(template).sort()).toEqual(['money', 'shop.*']);
  const listed = synthPipeline({ ...entry(), publishesTo: ['shop.users'] }).template.toJSON();
  expect(writable(listed).sort()).toEqual(['money', 'shop.users']);
});

test("a file's topic-pattern is deployed as the construct's topicPattern", () => {
  const props = entry();
  const text = readFileSync(props.entry, 'utf8').replace('topic: east;west', 'topic-pattern: region-.*');
  writeFileSync(props.entry, text.replace('latest-offset', 'earliest-offset'));
  const policies = propertiesOf(synthPipeline(props).template.toJSON(), 'AWS::IAM::Policy');
  expect(JSON.stringify(policies)).toMatch(
    /topic\/main\/0f3c-7\/region-\*.*group\/main\/0f3c-7\/sync\.region-\*/,
  );
});

test('exactly-once in the file grants transactions under its prefix', () => {
  const props = entry();
  const keys = '\n  sink.delivery-guarantee: EXACTLY_ONCE\n  sink.transactional-id-prefix: shop-sync';
  writeFileSync(props.entry, readFileSync(props.entry, 'utf8') + keys);
  const policies = propertiesOf(synthPipeline(props).template.toJSON(), 'AWS::IAM::Policy');
  expect(JSON.stringify(policies)).toContain('transactional-id/main/0f3c-7/shop-sync.*');
  expect(() => synthPipeline({ ...props, exactlyOnce: false })).toThrow(/comes from .*shop.yaml/);
});

test.each([{ topic: 'other' }, { startFrom: 'earliest' }])(
  'a prop that the file also sets is refused: %j',
  (props) => {
    expect(() => synthPipeline({ ...entry(), ...props })).toThrow(/comes from .*shop.yaml/);
  },
);

test('the bundle runs, and holds no YAML parser', async () => {
  const folder = tempFolder();
  const { definition } = pipelineOf({ source: { 'value.format': 'canal-json' } });
  bundleHandler(join(folder, 'p.yaml'), 'handler', {}, folder, handlerModule(definition));
  const code = readdirSync(folder)
    .filter((name) => name.endsWith('.mjs'))
    .map((name) => readFileSync(join(folder, name), 'utf8'));
  expect(code.some((text) => text.includes('node_modules/@middy/'))).toBe(true);
  expect(code.some((text) => text.includes('node_modules/yaml/'))).toBe(false);

  const kit = testPipeline((await import(pathToFileURL(join(folder, 'index.mjs')).href)).handler);
  await kit.invoke(kafkaEvent([canalRecord('INSERT', { id: '1' })]));
  expect(kit.published).toMatchObject([{ topic: 'shop.orders' }]);
});
