/** Where the groups stand in each partition, for `dlq status` and `dlq doctor`. It runs in the brokers' network. */
import pMap from 'p-map';
import { SECOND } from '../base/limits.js';
import type { SourceGroup } from '../deployment/pipeline-topics.js';
import type { MarkFacts, PartitionLag } from '../ops/doctor/kafka-facts.js';
import { streamWriter } from '../pipeline/exactly-once/writer-names.js';
import type { TopicAdmin, TopicReader, Transactions } from '../ports.js';

const PARTITIONS_AT_ONCE = 8;
/** An age costs a fetch. Past this, the partitions with the least lag go without. */
const AGES_BUDGET_MS = 20 * SECOND;
const MARK_TIMEOUT_MS = 10 * SECOND;

interface Clients {
  admin: Pick<TopicAdmin, 'groupOffsets'>;
  reader: Pick<TopicReader, 'partitions' | 'read'>;
}

async function lagsOf({ admin, reader }: Clients, { topic, groupId }: SourceGroup): Promise<PartitionLag[]> {
  const ranges = (await reader.partitions(topic)) ?? [];
  const offsets = ranges.length > 0 ? await admin.groupOffsets(groupId, topic) : [];
  const committed = new Map(offsets.map(({ partition, offset }) => [partition, BigInt(offset)]));
  return ranges.map(({ partition, low, high }) => {
    const offset = committed.get(partition) ?? 0n;
    const next = offset > BigInt(low) ? offset : BigInt(low);
    const lag = Math.max(0, Number(BigInt(high) - next));
    return { topic, partition, offset: String(next), end: high, lag, lagMs: lag === 0 ? 0 : null };
  });
}

/** The most lag first. */
export async function partitionLags(
  clients: Clients,
  sources: readonly SourceGroup[],
  now: () => number = Date.now,
): Promise<PartitionLag[]> {
  const deadline = now() + AGES_BUDGET_MS;
  const all = (await Promise.all(sources.map((source) => lagsOf(clients, source)))).flat();
  async function withAge(one: PartitionLag): Promise<PartitionLag> {
    for (let from = one.offset; BigInt(from) < BigInt(one.end); ) {
      if (now() > deadline) return one;
      const { records, next } = await clients.reader.read(one.topic, one.partition, from);
      const [first] = records;
      if (first) return { ...one, lagMs: first.timestamp < 0 ? null : Math.max(0, now() - first.timestamp) };
      from = next;
    }
    // Only transactions' markers and aborted records were left.
    return { ...one, lag: 0, lagMs: 0 };
  }
  const mostFirst = (a: PartitionLag, b: PartitionLag): number => b.lag - a.lag;
  return (await pMap(all.sort(mostFirst), withAge, { concurrency: PARTITIONS_AT_ONCE })).sort(mostFirst);
}

/** The marks are read before the group's offsets, since both move on and a later mark would look like a rewind. */
export async function streamMarks(
  { admin, reader, transactions }: Clients & { transactions: Pick<Transactions, 'readMark'> },
  { topic, groupId, prefix }: SourceGroup & { prefix: string },
): Promise<MarkFacts[]> {
  const writers = ((await reader.partitions(topic)) ?? []).map(({ partition }) =>
    streamWriter(prefix, topic, partition),
  );
  const marks = await pMap(writers, (writer) => transactions.readMark(writer, MARK_TIMEOUT_MS), {
    concurrency: PARTITIONS_AT_ONCE,
  });
  const offsets = writers.length > 0 ? await admin.groupOffsets(groupId, topic) : [];
  return writers.flatMap((writer, index) => {
    const mark = marks[index];
    const committed = offsets.find(({ partition }) => partition === writer.partition)?.offset ?? null;
    return mark ? { writer, mark, committed } : [];
  });
}
