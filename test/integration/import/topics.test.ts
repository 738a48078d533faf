import { expect, it } from 'vitest';
import { dlq, tempFolder } from '../../support/cli.js';
import { archived, base64, headers, shareHeaders } from '../../support/dead-letter-samples.js';
import { createTopic, kafkaClient, readTopic, rig, uniqueName } from '../rig/index.js';

const brokers = () => ['--brokers', rig().brokers.join()];
const start = Date.now() - 3_600_000;

async function topicWith(messages, partitions = 1) {
  const topic = await createTopic(uniqueName('import'), partitions);
  const producer = kafkaClient().producer();
  await producer.connect();
  await producer.send({ topic, messages });
  await producer.disconnect();
  return topic;
}

it("fetches the record that a share group's dead letter only points to, and commits no offset", async () => {
  const source = await topicWith([
    { value: 'a' },
    { key: 'k', value: 'b', headers: { trace: 't' }, timestamp: `${start}` },
  ]);
  const pointer = (offset) => ({
    value: null,
    headers: Object.fromEntries(shareHeaders(source, offset).map(({ name, value }) => [name, atob(value!)])),
  });
  const topic = await topicWith([pointer('1'), pointer('50')]);
  const archive = tempFolder();
  const report = (
    await dlq(['import', '--topic', topic, ...brokers(), '--archive', archive, '--json'])
  ).json();

  expect(archived(archive)).toMatchObject([
    {
      source: {
        topic: source,
        offset: '1',
        timestamp: start,
        key: base64('k'),
        value: base64('b'),
        headers: headers(['trace', 't']),
      },
    },
  ]);
  expect(report.problems.unrecognised).toMatchObject([
    { reason: expect.stringMatching(/no longer has it/), places: [`${topic} partition 0 offset 1`] },
  ]);
  // A commit's key names its topic. Until some group has committed, the broker has no such log at all.
  const commits = await readTopic('__consumer_offsets').catch((error) =>
    /Unknown topic/.test(error.message) ? [] : Promise.reject(error),
  );
  expect(commits.filter(({ key }) => key?.includes(topic))).toEqual([]);
});

it('names a topic that does not exist', async () => {
  const result = await dlq(['import', '--topic', 'no-such-topic', ...brokers(), '--archive', tempFolder()]);
  expect(result).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('There is no topic no-such-topic'),
  });
});

it('finds the record at which a topic drifted, with and without its healthy past', async () => {
  const messages = Array.from({ length: 90 }, (_, n) => ({
    partition: n % 3,
    timestamp: `${start + n * 1000}`,
    value: JSON.stringify({ total: n < 50 ? n : `${n}` }),
  }));
  const topic = await topicWith(messages, 3);
  const infer = async (...flags) =>
    (await dlq(['infer', '--topic', topic, ...brokers(), '--json', ...flags])).json();
  const since = { place: `${topic} partition 2 offset 16`, time: new Date(start + 50_000).toISOString() };

  expect(await infer()).toMatchObject({
    values: 90,
    drift: [{ field: 'total', was: ['integer'], now: ['string'], since }],
  });
  expect(await infer('--limit', '30')).toMatchObject({ values: 30, more: true, drift: [] });
  expect(await infer('--from', since.time, '--healthy-topic', topic)).toMatchObject({
    values: 40,
    healthyValues: 50,
    drift: [{ since, count: 40 }],
  });
});
