import { expect, it } from 'vitest';
import { partitionLags } from '../../shared/adapters/kafka-lag.js';

const sources = [{ topic: 'orders', groupId: 'g' }];
/** A record's time is its offset in seconds. Partition 3 ends in a transaction's marker. */
const clients: any = {
  admin: {
    groupOffsets: async () => ['100', '40', '5', '99'].map((offset, partition) => ({ partition, offset })),
  },
  reader: {
    partitions: async () => [0, 1, 2, 3, 4].map((partition) => ({ partition, low: '20', high: '100' })),
    read: async (_, partition, from) => ({
      records: partition === 3 ? [] : [{ timestamp: Number(from) * 1000 }],
      next: '100',
    }),
  },
};

it("gives each partition's lag in records and in time, from its first record that Kafka still has", async () => {
  const lags = await partitionLags(clients, sources, () => 100_000);
  expect(lags.map(({ partition, offset, lag, lagMs }) => [partition, offset, lag, lagMs])).toEqual([
    [2, '20', 80, 80_000],
    [4, '20', 80, 80_000],
    [1, '40', 60, 60_000],
    [3, '99', 0, 0],
    [0, '100', 0, 0],
  ]);
});

it('leaves out the times that it has no time to read', async () => {
  let now = 0;
  const lags = await partitionLags(clients, sources, () => (now += 15_000));
  expect(lags.slice(1, 3)).toMatchObject([
    { lag: 80, lagMs: null },
    { lag: 60, lagMs: null },
  ]);
});
