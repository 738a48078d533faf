import { expect, test } from 'vitest';
import { BusinessRuleError } from '../../shared/entry/index.js';
import { samplesIn } from '../support/cloudwatch.js';
import { many, pipelineRig, refusedConnection } from '../support/pipeline-rig.js';

async function mixedBatch() {
  const rig = pipelineRig({
    process({ value }: any) {
      if (value.refuse) throw new BusinessRuleError(`refused "${value.refuse}"`);
      if (value.later) throw refusedConnection();
    },
  });
  const bad = many(5, (index) => ({ key: 'secret-key', value: { refuse: `secret-${index}` } }));
  await rig.invoke([
    ...many(300, () => ({})),
    ...bad,
    { value: '{"secret' },
    { value: null },
    { value: { later: 'secret' } },
  ]);
  return rig;
}

test('counts each record once by pipeline, and dead letters by tier and by error type', async () => {
  const samples = samplesIn((await mixedBatch()).lines);
  const counts = samples
    .filter(({ name }) => name.endsWith('_total'))
    .map(({ name, dimensions, value }) => `${name} ${Object.values(dimensions)} ${value}`);
  expect(counts.sort()).toEqual([
    'dlq_routed_total orders 6',
    'dlq_routed_total orders,BUSINESS_RULE 5',
    'dlq_routed_total orders,BUSINESS_RULE_VIOLATION 5',
    'dlq_routed_total orders,JSON_PARSE_FAILURE 1',
    'dlq_routed_total orders,SCHEMA_INVALID 1',
    'processed_success_total orders 300',
    'records_filtered_total orders 1',
    'records_received_total orders 308',
    'records_retried_total orders 0',
  ]);
  const latencies = samples.filter(({ name }) => name === 'processing_latency_ms');
  expect(latencies.length).toBeGreaterThan(50);
  expect(latencies.length).toBeLessThanOrEqual(100);
});

test('logs one line for each kind of failure, and no payload', async () => {
  const { logs, lines } = await mixedBatch();
  expect(logs().map(({ level, count, error_name }) => [level, count, error_name])).toEqual([
    ['ERROR', 5, 'BusinessRuleError'],
    ['ERROR', 1, 'JsonParseError'],
    ['WARN', 1, 'Error'],
  ]);
  expect(logs()[0].first).toMatchObject({ topic: 'orders', partition: 0, offset: '300' });
  expect(JSON.stringify(lines)).not.toMatch(new RegExp(`secret|${btoa('secret')}`));
});
