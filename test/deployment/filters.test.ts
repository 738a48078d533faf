import { Template } from 'aws-cdk-lib/assertions';
import { FilterCriteria } from 'aws-cdk-lib/aws-lambda';
import { expect, it, vi } from 'vitest';
import { kafkaEvent } from '../../shared/entry/testing.js';
import { avro } from '../../shared/formats/avro/avro.js';
import { debezium } from '../../shared/formats/cdc/debezium.js';
import { json } from '../../shared/formats/json.js';
import { consumer } from '../../shared/wiring/consumer.js';
import { checkFilterable } from '../../shared/wiring/filters.js';
import { logicalId, render } from '../support/iam.js';
import { addPipeline, testStack } from '../support/synth.js';

const value = avro({ schema: 'string' });

it("a handler of Avro refuses its batch under the construct's filters, which would let every record through", async () => {
  const stack = testStack();
  addPipeline(stack, { filters: [FilterCriteria.filter({ value: { type: ['order'] } })], dashboard: false });
  const template = Template.fromStack(stack).toJSON();
  const { Variables } =
    template.Resources[logicalId(template, 'OrdersConsumerFunction')].Properties.Environment;
  vi.stubEnv('DLQ_SETTINGS', render(Variables.DLQ_SETTINGS));
  const process = vi.fn();
  const invocation = consumer({ value, process })(kafkaEvent([{ value: Buffer.from([0]) }]), {
    getRemainingTimeInMillis: () => 60_000,
  } as any);
  await expect(invocation).rejects.toThrow(/cannot apply to avro values.*otherwise: 'skip'/);
  expect(process).not.toHaveBeenCalled();
  vi.unstubAllEnvs();
});

it('looks through change data to its encoding', () => {
  expect(() => checkFilterable([json(), debezium()])).not.toThrow();
  expect(() => checkFilterable([json(), debezium({ format: value })])).toThrow(/avro/);
});
