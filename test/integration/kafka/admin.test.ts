import { expect, test } from 'vitest';
import { KafkaAdmin } from '../../../shared/adapters/kafka/admin.js';
import { Poller } from '../../../shared/adapters/kafka/poller.js';
import { kafkaClient, plaintextConnection, readTopic, secureConnection, uniqueName } from '../rig/index.js';
import { allowOnly, closing, newTopic } from './support.js';

const newAdmin = () => closing(new KafkaAdmin(plaintextConnection()));

test('creates a topic once, and leaves an existing one as it is', async () => {
  const admin = newAdmin();
  const topic = uniqueName('made');
  expect(await admin.describeTopic(topic)).toBeNull();

  expect(await admin.createTopic({ topic, partitions: 6, configs: { 'retention.ms': '86400000' } })).toBe(
    true,
  );
  expect(await admin.createTopic({ topic, partitions: 2, configs: { 'retention.ms': '1' } })).toBe(false);

  expect(await admin.describeTopic(topic)).toEqual({ partitions: 6, replicationFactor: 1 });
  expect(await admin.topicConfigs(topic)).toMatchObject({
    'retention.ms': '86400000',
    'cleanup.policy': 'delete',
  });
  expect(await admin.listTopics()).toContain(topic);
});

test("passes on the broker's reason for refusing a topic", async () => {
  const creating = newAdmin().createTopic({ topic: uniqueName('wide'), partitions: 1, replicationFactor: 3 });
  await expect(creating).rejects.toThrow(/only 1 broker/);
});

test('proves the right to write without writing, and names each missing permission', async () => {
  const [open, readOnly, group] = [await newTopic(), await newTopic(), uniqueName('group')];
  await Promise.all([allowOnly('TOPIC', readOnly, 'READ'), allowOnly('GROUP', group, 'DESCRIBE')]);
  const admin = closing(new KafkaAdmin(await secureConnection('plain')));

  await admin.proveWrite(open);
  expect(await readTopic(open)).toEqual([]);
  await expect(admin.proveWrite(readOnly)).rejects.toThrow('kafka-cluster:WriteData');
  await expect(admin.topicConfigs(readOnly)).rejects.toThrow(
    'kafka-cluster:DescribeTopicDynamicConfiguration',
  );
  await expect(admin.commit(group, open, [{ partition: 0, offset: '0' }])).rejects.toThrow(
    'kafka-cluster:AlterGroup',
  );
});

test('commits offsets for a group that has no members, and gives them back', async () => {
  const [admin, topic, group] = [newAdmin(), await newTopic(2), uniqueName('group')];
  await admin.commit(group, topic, [{ partition: 1, offset: '2' }]);
  expect(await admin.groupOffsets(group, topic)).toEqual([{ partition: 1, offset: '2' }]);
});

test('shows the members of a group, and never moves the offsets under them', async () => {
  const [admin, topic, groupId] = [newAdmin(), await newTopic(), uniqueName('group')];
  expect((await admin.describeGroup(groupId)).members).toEqual([]);
  const consumer = kafkaClient().consumer({ groupId, maxWaitTimeInMs: 100 });
  closing({ close: () => consumer.disconnect() });
  await consumer.connect();
  await consumer.subscribe({ topic });
  await consumer.run({ eachMessage: async () => {} });

  expect((await admin.describeGroup(groupId)).members).toMatchObject([
    { clientId: 'kafkajs', host: '127.0.0.1' },
  ]);
  await expect(admin.commit(groupId, topic, [{ partition: 0, offset: '0' }])).rejects.toMatchObject({
    code: 'GROUP_IN_USE',
  });
  await expect(Poller.start(plaintextConnection(), { topics: [topic], groupId })).rejects.toMatchObject({
    code: 'GROUP_IN_USE',
  });
});
