/** On three brokers of its own, since it sets a quota, and kills and freezes them. The tests run in order. */
import { rmSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { KafkaAdmin } from '../../../shared/adapters/kafka/admin.js';
import { KafkaProducer } from '../../../shared/adapters/kafka/producer.js';
import { KafkaReader } from '../../../shared/adapters/kafka/reader.js';
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { MemoryArchive } from '../../../shared/adapters/local/memory-archive.js';
import { MemoryState } from '../../../shared/adapters/local/memory-state.js';
import { HOUR } from '../../../shared/base/limits.js';
import { audit } from '../../../shared/ops/audit/audit.js';
import { dlq, tempFolder } from '../../support/cli.js';
import { kafkaTool, scratchFolder, startThreeBrokers } from '../rig/index.js';
import { closing, message, readPartition, valuesOf, WAIT_MS } from './support.js';

const folder = scratchFolder('three-brokers');
let brokers;
beforeAll(async () => {
  brokers = await startThreeBrokers(folder);
});
afterAll(async () => {
  await Promise.all(brokers?.map((broker) => broker.stop()) ?? []);
  rmSync(folder, { recursive: true, force: true });
});

const via = (index) => ({ brokers: [brokers[index].address] });
const createTopic = (topic, partitions, replicationFactor) =>
  closing(new KafkaAdmin(via(0))).createTopic({ topic, partitions, replicationFactor });
const statuses = (results) => [...new Set(results.map(({ status }) => status))];

test("an audit, an import and the search for stale keys read every record under a broker's quota", async () => {
  const count = 3000;
  await Promise.all([createTopic('orders.dlq', 1, 1), createTopic('orders.dlq.permanent-quarantine', 1, 1)]);
  const producer = closing(new KafkaProducer(via(0)));
  for (let start = 0; start < count; start += 100) {
    const messages = Array.from({ length: 100 }, (_, index) => {
      const id = Buffer.from(String(start + index).padStart(64, '0'));
      return message('orders.dlq', 'x'.repeat(1000), {
        key: Buffer.from(`${(start + index) % (count / 2)}`),
        headers: [{ name: 'dlq-id', value: id }],
        timestamp: Date.now() - (start < count / 2 ? HOUR : 0),
      });
    });
    expect(statuses(await producer.send(messages, WAIT_MS))).toEqual(['sent']);
  }
  const quota = [
    '--entity-type',
    'clients',
    '--entity-default',
    '--add-config',
    'consumer_byte_rate=1500000',
  ];
  await kafkaTool('kafka.admin.ConfigCommand', '--bootstrap-server', brokers[0].address, '--alter', ...quota);

  const kafka = { dlq: {}, reader: closing(new KafkaReader(via(0))), producer };
  const stores = { archive: new MemoryArchive(), state: new MemoryState(systemClock), clock: systemClock };
  const audited = await audit(
    { ...stores, pipeline: 'orders', queueDepth: async () => 0, kafka },
    { repair: false },
  );
  const inNewArchive = () => ['--brokers', brokers[0].address, '--archive', tempFolder(), '--json'];
  const imported = await dlq(['import', '--topic', 'orders.dlq', '--plain', ...inNewArchive()]);
  // An open dead letter supersedes nothing, so this archive lacks the later record of each key.
  const flags = inNewArchive();
  await dlq(['import', '--topic', 'orders.dlq', '--plain', '--to', '30m', ...flags]);
  const planned = await dlq(['replay', '--from', '1d', '--to-topic', 'orders.dlq', '--dry-run', ...flags]);

  expect([audited.sinks.onTopic, imported.stderr]).toEqual([count, '']);
  expect(imported.json()).toMatchObject({ imported: count });
  expect(planned.json().stale).toMatchObject({ found: count / 2 });
});

test('sends and reads outlast a killed leader that was the only seed, and then a frozen one', async () => {
  const partitions = [0, 1, 2];
  await createTopic('payments', partitions.length, 3);
  const producer = closing(new KafkaProducer(via(1)));
  const reader = closing(new KafkaReader(via(1)));
  const send = async (value, timeoutMs) =>
    statuses(
      await producer.send(
        partitions.map((partition) => message('payments', value, { partition })),
        timeoutMs,
      ),
    );
  expect(await send('all up', WAIT_MS)).toEqual(['sent']);
  await reader.partitions('payments');

  // Each broker leads one partition. One send waits for the election.
  await brokers[1].stop();
  expect(await send('one killed', WAIT_MS)).toEqual(['sent']);

  // This producer's metadata comes from the broker that freezes, whose connections stay open.
  const other = closing(new KafkaProducer(via(2)));
  await other.send([message('payments', 'all up', { partition: 0 })], WAIT_MS);
  process.kill(brokers[2].pid, 'SIGSTOP');
  expect(await other.send([message('missing', 'v')], 10_000)).toMatchObject([{ reason: 'no-topic' }]);
  await expect.poll(() => send('one frozen', 2000), { timeout: WAIT_MS }).toEqual(['sent']);

  for (const partition of partitions) {
    const values = new Set(valuesOf(await readPartition(reader, 'payments', partition)));
    expect([...values]).toEqual(['all up', 'one killed', 'one frozen']);
  }
});
