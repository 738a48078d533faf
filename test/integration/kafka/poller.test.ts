import { expect, test } from 'vitest';
import { KafkaAdmin } from '../../../shared/adapters/kafka/admin.js';
import { Poller } from '../../../shared/adapters/kafka/poller.js';
import { KafkaProducer } from '../../../shared/adapters/kafka/producer.js';
import { parsePosition } from '../../../shared/archive/positions.js';
import { LAMBDA_MAX_EVENT_BYTES } from '../../../shared/base/limits.js';
import { readKafkaEvent } from '../../../shared/record/event.js';
import { deleteRecords, kcat, plaintextConnection, uniqueName, withAdmin } from '../rig/index.js';
import { closing, message, newTopic, valuesOf, WAIT_MS } from './support.js';

const start = async (options) => closing(await Poller.start(plaintextConnection(), options));
const position = (text, edge?) => parsePosition(text, { name: 'position', edge });

async function drained(poller) {
  const events = [];
  await poller.drain(async (event) => events.push(event));
  return { events, values: valuesOf(events.flatMap(readKafkaEvent)) };
}

test('delivers a failed batch again, commits only after success, and resumes from the group', async () => {
  const [topic, groupId] = [await newTopic(), uniqueName('group')];
  await kcat(['-P', '-t', topic], 'a\nb\nc');
  const admin = closing(new KafkaAdmin(plaintextConnection()));
  const poller = await start({ topics: [topic], groupId, batchSize: 2 });
  const seen = [];

  await expect(
    poller.poll(async (event) => Promise.reject(new Error(`failed ${seen.push(event)}`))),
  ).rejects.toThrow('failed');
  expect(await admin.groupOffsets(groupId, topic)).toEqual([]);
  expect(await poller.poll(async (event) => seen.push(event))).toBe(2);

  expect(seen[1]).toEqual(seen[0]);
  expect(await admin.groupOffsets(groupId, topic)).toEqual([{ partition: 0, offset: '2' }]);
  expect((await drained(await start({ topics: [topic], groupId }))).values).toEqual(['c']);
});

test("keeps each event within Lambda's size and to one topic", async () => {
  const topics = await Promise.all([newTopic(3), newTopic()]);
  const headers = [{ name: 'high bytes', value: Buffer.alloc(20_000, 0x80) }];
  const messages = Array.from({ length: 120 }, (_, index) =>
    message(topics[index % 10 ? 0 : 1], String(index).padEnd(40_000), {
      key: Buffer.from(`${index}`),
      headers,
    }),
  );
  await closing(new KafkaProducer(plaintextConnection())).send(messages, WAIT_MS);

  const { events, values } = await drained(await start({ topics, batchSize: 10_000 }));

  expect(values.map(Number).sort((a, b) => a - b)).toEqual([...messages.keys()]);
  const largest = Math.max(...events.map((event) => JSON.stringify(event).length));
  expect(largest).toBeLessThanOrEqual(LAMBDA_MAX_EVENT_BYTES);
  expect(largest).toBeGreaterThan(0.9 * LAMBDA_MAX_EVENT_BYTES);
  for (const event of events) expect(new Set(readKafkaEvent(event).map(({ topic }) => topic)).size).toBe(1);
});

test('reads from a start up to an end, and no further', async () => {
  const topic = await newTopic();
  await kcat(['-P', '-t', topic], 'a\nb\nc\nd');
  const bounded = await start({
    topics: [topic],
    start: position('partition:0,offset:1'),
    end: position('partition:0,offset:3', 'end'),
  });
  const untilNow = await start({ topics: [topic], end: position('latest', 'end') });
  const fromNow = await start({ topics: [topic], start: position('latest') });
  await kcat(['-P', '-t', topic], 'e');

  expect((await drained(bounded)).values).toEqual(['b', 'c']);
  expect((await drained(untilNow)).values).toEqual(['a', 'b', 'c', 'd']);
  expect((await drained(fromNow)).values).toEqual(['e']);
  expect([bounded.isAtEnd, untilNow.isAtEnd, fromNow.isAtEnd]).toEqual([true, true, false]);
});

test('reads a partition that was added, and tells of records that were deleted unread', async () => {
  const topic = await newTopic();
  await kcat(['-P', '-t', topic], 'a\nb\nc');
  const notices = [];
  const poller = await start({ topics: [topic], notify: (notice) => notices.push(notice) });
  await deleteRecords(topic, 0, '2');
  await withAdmin((admin) => admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] }));
  await expect
    .poll(async () => (await kcat(['-L', '-t', topic])).toString(), { timeout: WAIT_MS })
    .toContain('2 partitions');
  await kcat(['-P', '-t', topic, '-p', '1'], 'new');

  expect((await drained(poller)).values.sort()).toEqual(['c', 'new']);
  expect(notices).toEqual([`Offsets 0 to 1 of ${topic}-0 were deleted before they were read.`]);
});
