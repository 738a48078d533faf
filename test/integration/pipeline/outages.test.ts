import { expect, test } from 'vitest';
import { writeKafkaEvent } from '../../../shared/record/event.js';
import { wiredPipeline } from './wired-pipeline.js';

/** Of its four records the second and the fourth are bad. */
function batch(firstOffset) {
  const origin = {
    cluster: null,
    topic: 'quakes',
    partition: 0,
    timestamp: Date.now(),
    timestamp_type: 'CREATE_TIME',
  };
  const values = ['{}', '{', '{}', '{"properties":{"mag":-1}}'];
  return writeKafkaEvent(
    values.map((value, index) => ({
      ...origin,
      offset: `${firstOffset + index}`,
      key: null,
      value: btoa(value),
      headers: [],
    })),
  );
}

const offsetsOf = (envelopes) => envelopes.map(({ source }) => Number(source.offset)).sort((a, b) => a - b);

test('keeps the stream moving while the broker or S3 is down, and each catches up after', async () => {
  const wired = await wiredPipeline();
  const { kafka, s3 } = wired.outages;
  const sinks = async () => ({
    s3: offsetsOf(await wired.archived()),
    topic: offsetsOf(await wired.onTopic()),
  });

  await s3.down();
  await wired.invoke(batch(0));
  expect(await sinks()).toEqual({ s3: [], topic: [1, 3] });
  await s3.up();
  await wired.drainQueue();
  expect(await sinks()).toEqual({ s3: [1, 3], topic: [1, 3] });

  await kafka.down();
  await wired.invoke(batch(10));
  await wired.invoke(batch(20));
  // The retry function tries the owed write while the broker is still away, and must owe it anew.
  while ((await wired.pollQueue()) === 0);
  expect(await sinks()).toEqual({ s3: [1, 3, 11, 13, 21, 23], topic: [1, 3] });
  await kafka.up();
  await wired.drainQueue();

  expect(await sinks()).toEqual({ s3: [1, 3, 11, 13, 21, 23], topic: [1, 3, 11, 13, 21, 23] });
  expect(wired.effects()).toEqual([0, 2, 10, 12, 20, 22].map((offset) => `0@${offset}`));
});

test('throws when S3 and SQS are both down, and loses nothing of the redelivered batch', async () => {
  const wired = await wiredPipeline();
  const { s3, sqs } = wired.outages;
  const event = batch(0);

  await Promise.all([s3.down(), sqs.down()]);
  await expect(wired.invoke(event)).rejects.toMatchObject({ code: 'NOT_DURABLE' });
  await Promise.all([s3.up(), sqs.up()]);
  await wired.invoke(event);
  await wired.drainQueue();

  const archived = await wired.archived();
  expect(offsetsOf(archived)).toEqual([1, 3]);
  expect(new Set(wired.effects())).toEqual(new Set(['0@0', '0@2']));
  // The topic may have had each twice, under one id.
  expect(new Set((await wired.onTopic()).map(({ id }) => id))).toEqual(new Set(archived.map(({ id }) => id)));
});
