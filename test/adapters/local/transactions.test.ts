import { expect, test } from 'vitest';
import { MemoryProducer } from '../../../shared/adapters/local/memory-producer.js';
import { MemoryTransactions } from '../../../shared/adapters/local/memory-transactions.js';
import { streamWriter } from '../../../shared/pipeline/exactly-once/writer-names.js';
import { transactionsContract } from '../../support/transactions-contract.js';

async function open() {
  const producer = new MemoryProducer();
  const transactions = new MemoryTransactions(producer);
  return {
    transactions,
    producer,
    writer: streamWriter('test', 'payments', 0),
    topic: 'balances',
    committed: async () => producer.messages.map(({ value }) => String(value)),
    deleteTopic: async (topic) => transactions.dropMarks(topic),
  };
}

transactionsContract('memory', open);

test.each([
  ['request', []],
  ['answer', ['a']],
] as const)('after a lost %s, the mark tells whether the commit happened', async (part, values) => {
  const { transactions, writer, topic, committed } = await open();
  const mark = { offset: '1', metadata: '' };
  transactions.loseNext(part);
  const messages = [{ topic, key: null, value: Buffer.from('a'), headers: [] }];
  await expect((await transactions.begin(writer)).commit(messages, mark, 1000)).rejects.toThrow(
    'did not confirm',
  );
  expect((await transactions.begin(writer)).mark).toEqual(values.length > 0 ? mark : null);
  expect(await committed()).toEqual(values);
});
