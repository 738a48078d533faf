/** Whatever is exported is promised for good. A name is added to these lists on purpose, and never removed. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { PACKED, UNPACKED } from './places.js';

const VALUES = {
  '.': 'BusinessRuleError DecodeError DlqError FILTERED RetryableError ValidationError consumer flatten json raw route text',
  './cdk': 'KafkaPipeline KafkaPlatform KafkaSource writeTemplate',
  './testing': 'kafkaEvent testPipeline',
  './avro': 'avro branchOf',
  './protobuf': 'protobuf',
  './registry': 'confluentRegistry glueRegistry jsonSchema',
  './csv': 'csv',
  './cdc': 'canal debezium keyOf maxwell upserts',
  './otel': 'traced',
  './postgres': 'inbox',
};

const TYPES = {
  '.': `Around Attempt BatchConsumerOptions BatchContext BatchRecord BreakerOptions ConsumerHandler
    ConsumerOptions ConsumerRecord DecodeContext EncodeContext Envelope ErrorBudget ErrorCode ErrorType
    FailureLocation Fix FixChange FixRecord Format KafkaEvent Output OutputWithKeyFormat PayloadRef
    ProcessContext RawHeader RetryPolicy Route RoutedConsumerOptions Source SourceByRef StoredSource
    Tier`,
  './cdk': `AlarmThresholds AutoReplayProps DataProps DlqProps EndpointService ExactlyOnceProps KafkaNetworkProps
    KafkaPipelineProps KafkaPlatformProps MonitoringOptions MskAuth MskSourceProps
    NotificationOptions PerTopic PlatformMonitoringOptions SelfManagedAuth SelfManagedSourceProps
    TemplateRequest TemplateResult`,
  './testing': 'TestPipeline TestRecord',
  './avro': 'AvroOptions AvroSchema',
  './protobuf': 'ProtobufOptions',
  './registry': `ConfluentRegistryOptions GlueRegistryOptions JsonSchemaOptions RegistryCredentials
    SchemaRegistry`,
  './csv': 'CsvOptions',
  './cdc': 'Change ChangeOptions ConnectSchema DebeziumOptions Upsert',
  './otel': 'TracedOptions',
  './postgres': 'InTransaction Inbox InboxOptions',
};

/** Like Jest, this Node cannot `require` an ES module. */
const LOADERS = [
  ['an ES module', ['--input-type=module'], '(name) => import(name)'],
  ['CommonJS', ['--input-type=commonjs', '--no-experimental-require-module'], 'require'],
] as const;

function evaluate(flags: readonly string[], loader: string, body: string) {
  const code = `const load = (entry) => (${loader})('kafka-lambda-dlq' + entry.slice(1));
    (async () => { ${body} })().then((result) => console.log(JSON.stringify(result)));`;
  return JSON.parse(
    execFileSync(process.execPath, [...flags, '-e', code], { cwd: PACKED, encoding: 'utf8' }),
  );
}

test('has these entry points and no others', () => {
  expect(Object.keys(manifest.exports)).toEqual([...Object.keys(VALUES), './package.json']);
});

test.each(LOADERS)('exports these values and no others to %s', (_, flags, loader) => {
  const body = `const found = {};
    // Node adds these to a CommonJS module that is imported.
    const isOurs = (name) => !['default', 'module.exports'].includes(name);
    for (const entry of ${JSON.stringify(Object.keys(VALUES))})
      found[entry] = Object.keys(await load(entry)).filter(isOurs).sort().join(' ');
    return found;`;
  expect(evaluate(flags, loader, body)).toEqual(VALUES);
});

test.each(Object.entries(TYPES))('%s exports these types and no others', (entry, types) => {
  const file = manifest.exports[entry].default.replace(/\.(c?)js$/, '.d.$1ts');
  const lists = readFileSync(join(UNPACKED, file), 'utf8').match(/(?<=export (type )?\{)[^}]*/g);
  const names = lists!.join().replaceAll('type ', '').match(/\w+/g)!;
  expect(names.sort()).toEqual(`${VALUES[entry]} ${types}`.split(/\s+/).sort());
});

test.each(LOADERS)('the entry points work together in %s', (_, flags, loader) => {
  const body = `const { consumer, DecodeError, RetryableError } = await load('.');
    const { kafkaEvent, testPipeline } = await load('./testing');
    const value = (await load('./avro')).avro({ schema: 'int' });
    const seen = [];
    const kit = testPipeline(consumer({ value, process(record, { attempt }) {
      if (attempt === 1) throw new RetryableError('busy');
      seen.push(record.value);
    } }));
    await kit.invoke(kafkaEvent([{ value: Buffer.from([6]) }, { value: Buffer.from([255]) }]));
    await kit.drain();
    const error = await (async () => value.decode(Buffer.from([255]), {}))().catch((error) => error);
    return [seen, kit.deadLetters.map((letter) => letter.error_type), error instanceof DecodeError];`;
  expect(evaluate(flags, loader, body)).toEqual([[3], ['DESERIALIZATION_FAILURE'], true]);
});

test('a bundler takes the ES modules, which it can prune and split, even for require()', () => {
  const stdin = { contents: "console.log(require('kafka-lambda-dlq/cdc'))", resolveDir: PACKED };
  const { metafile } = buildSync({ stdin, bundle: true, platform: 'node', write: false, metafile: true });
  expect(Object.keys(metafile.inputs).filter((file) => /entry\/cdc/.test(file))).toEqual([
    expect.stringMatching(/cdc\.js$/),
  ]);
});
