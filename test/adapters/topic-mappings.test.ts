import { expect, it } from 'vitest';
import { LambdaMappings } from '../../shared/adapters/aws/lambda-mappings.js';
import { LambdaTopicMappings } from '../../shared/adapters/aws/topic-mappings.js';
import { loopbackServer } from '../support/loopback-server.js';

const template = {
  functionName: 'consumer',
  brokers: 'kafka:9092',
  access: [],
  batchSize: 100,
  filters: [],
  pollers: { minimum: 1, maximum: 4, group: 'shop' },
};
const DENIED = [403, { __type: 'AccessDeniedException', message: 'not authorized on resource: *' }];
const GONE = [404, { __type: 'ResourceNotFoundException' }];

async function lambdaThat(answer) {
  return new LambdaTopicMappings(template, { endpoint: await loopbackServer(answer) });
}

it('takes the denied change of a mapping that has gone for done', async () => {
  const mappings = await lambdaThat(({ method }) => (method === 'GET' ? GONE : DENIED));
  expect([await mappings.delete('id'), await mappings.update('id', true)]).toEqual([true, true]);
});

it('reports a denial where the mapping is still there', async () => {
  const mappings = await lambdaThat(({ method }) =>
    method === 'GET' ? [200, { State: 'Enabled' }] : DENIED,
  );
  await expect(mappings.delete('id')).rejects.toMatchObject({ code: 'ACCESS_DENIED' });
});

it('puts a mapping in its poller group, when it is made and when it is updated', async () => {
  const groups = [];
  const mappings = await lambdaThat((_, body) => {
    groups.push(JSON.parse(body).ProvisionedPollerConfig.PollerGroupName);
    return [202, { UUID: 'id' }];
  });
  await mappings.update(await mappings.create('orders', 'orders.orders', true), true);
  expect(groups).toEqual(['shop', 'shop']);
});

it('sees that a mapping is in Queue mode', async () => {
  const endpoint = await loopbackServer(() => [
    200,
    { SelfManagedKafkaEventSourceConfig: { ConsumptionMode: 'Queue' } },
  ]);
  expect(await new LambdaMappings({ endpoint }).get('id')).toMatchObject({ isQueueMode: true });
});
