/** What the writers rely on in a broker's transactions. It runs on the one in memory and on a real one. */
import { describe, expect, test } from 'vitest';
import { proveTransactions, renewMarks } from '../../shared/pipeline/exactly-once/upkeep.js';
import { MARK_MAX_CHARS, type Producer, type Transactions, type WriterName } from '../../shared/ports.js';

export interface BrokerUnderTest {
  transactions: Transactions;
  producer: Producer;
  /** One that has never been used. */
  writer: WriterName;
  /** An empty topic with one partition and the default limits. */
  topic: string;
  /** The values that a `read_committed` reader finds in it. */
  committed(): Promise<string[]>;
  deleteTopic(topic: string): Promise<void>;
}

const MS = 60_000;
const TOO_LARGE = 'x'.repeat(1_100_000);
const markAt = (offset: number, metadata = `at ${offset}`) => ({ offset: String(offset), metadata });
const statuses = (results) => results.map((result) => result.reason ?? result.status);

export function transactionsContract(name: string, open: () => Promise<BrokerUnderTest>): void {
  async function setUp() {
    const broker = await open();
    const { transactions, writer, topic } = broker;
    return {
      ...broker,
      begin: () => transactions.begin(writer, MS),
      messages: (...values: string[]) =>
        values.map((value) => ({ topic, key: null, value: Buffer.from(value), headers: [] })),
      sees: (values: string[]) => expect.poll(broker.committed, { timeout: MS }).toEqual(values),
    };
  }

  describe(`the transactions of ${name}`, () => {
    test('commit messages and a mark together, and the next transaction begins with that mark', async () => {
      const { begin, messages, sees, transactions, writer } = await setUp();
      expect((await begin()).mark).toBeNull();
      for (let round = 1; round <= 20; round++) {
        const transaction = await begin();
        expect(transaction.mark).toEqual(round === 1 ? null : markAt(round - 1));
        const own = round % 10 === 0 ? messages(`a${round}`, `b${round}`) : [];
        expect(statuses(await transaction.commit(own, markAt(round), MS))).toEqual(own.map(() => 'sent'));
      }
      await sees(['a10', 'b10', 'a20', 'b20']);
      await expect.poll(() => transactions.readMark(writer, MS), { timeout: MS }).toEqual(markAt(20));
    });

    test('fence a writer that has begun again elsewhere, and reading its mark fences nobody', async () => {
      const { begin, messages, sees, transactions, writer } = await setUp();
      const [frozen, idle, live] = [await begin(), await begin(), await begin()];
      const fenced = { code: 'KAFKA_FENCED' };
      await expect(frozen.commit(messages('frozen'), markAt(1), MS)).rejects.toMatchObject(fenced);
      await transactions.readMark(writer, MS);
      await live.commit(messages('live'), markAt(2), MS);
      await expect(idle.commit([], markAt(3), MS)).rejects.toMatchObject(fenced);
      expect((await begin()).mark).toEqual(markAt(2));
      await sees(['live']);
    });

    test('commit nothing when one message is too large, and name that one', async () => {
      const { begin, messages, sees } = await setUp();
      const results = await (await begin()).commit(messages('a', TOO_LARGE, 'b'), markAt(1), MS);
      expect(statuses(results)).toEqual(['sent', 'too-large', 'sent']);
      const again = await begin();
      expect(again.mark).toBeNull();
      await again.commit(messages('c'), markAt(1), MS);
      await sees(['c']);
    });

    test('take a mark up to its limit, and commit nothing with a longer one', async () => {
      const { begin, messages, sees } = await setUp();
      const longest = markAt(1, 'm'.repeat(MARK_MAX_CHARS));
      await (await begin()).commit(messages('a'), longest, MS);
      const tooLong = markAt(2, `${longest.metadata}m`);
      await expect((await begin()).commit(messages('b'), tooLong, MS)).rejects.toThrow('METADATA_TOO_LARGE');
      expect((await begin()).mark).toEqual(longest);
      await sees(['a']);
    });

    test('lose a mark with its topic', async () => {
      const { begin, deleteTopic, writer } = await setUp();
      await (await begin()).commit([], markAt(1), MS);
      expect((await begin()).mark).toEqual(markAt(1));
      await deleteTopic(writer.topic);
      await expect.poll(async () => (await begin()).mark, { timeout: MS }).toBeNull();
    });

    test("keep a mark as it is through a deploy's check and a renewal", async () => {
      const { begin, transactions, writer } = await setUp();
      await (await begin()).commit([], markAt(7), MS);
      const before = await begin();
      await proveTransactions(transactions, writer.groupId, [writer.topic]);
      await renewMarks(transactions, [writer]);
      await expect(before.commit([], markAt(8), MS)).rejects.toMatchObject({ code: 'KAFKA_FENCED' });
      expect((await begin()).mark).toEqual(markAt(7));
    });

    test('are not needed to keep back a whole bundle for one message that is too large', async () => {
      const { producer, messages, sees } = await setUp();
      const bundles = [1, 1, 1, 2, 2, undefined, undefined];
      const all = messages('a', TOO_LARGE, 'b', 'c', 'd', TOO_LARGE, 'e').map((message, index) => ({
        ...message,
        ...(bundles[index] && { bundle: bundles[index] }),
      }));
      const refused = ['too-large', 'too-large', 'too-large'];
      expect(statuses(await producer.send(all, MS))).toEqual([
        ...refused,
        'sent',
        'sent',
        'too-large',
        'sent',
      ]);
      await sees(['c', 'd', 'e']);
    });
  });
}
