import { expect, test } from 'vitest';
import { lambdaContext, queueEvent } from '../../shared/adapters/local/lambda-shapes.js';
import { handleLastResort } from '../../shared/pipeline/settle/last-resort.js';
import { pipelineRig, refusedConnection } from '../support/pipeline-rig.js';

function rigged(options = {}) {
  const done: string[] = [];
  const rig = pipelineRig({
    process({ offset, value }: any) {
      if (value.fails) throw refusedConnection();
      done.push(offset);
    },
    ...options,
  });
  const { runtime } = rig.lambda;
  const giveUp = (messages: any[]) => {
    for (const message of messages) rig.queue.delete(message);
    return handleLastResort(queueEvent(messages), lambdaContext(runtime, 60_000), runtime);
  };
  return { ...rig, done, giveUp };
}

test('a retry that reaches the last-resort queue is archived with its history, and its key is released', async () => {
  const { invoke, queue, giveUp, letters, drain, done, lines } = rigged({ ordering: 'key' });
  await invoke([{ key: 'a', value: { fails: true } }]);
  const stuck = [...queue.messages];
  await invoke([{ key: 'a' }]);
  expect(await giveUp(stuck)).toEqual({ batchItemFailures: [] });
  expect(letters()).toMatchObject([
    {
      failed_step: 'last-resort',
      source: { value: btoa('{"fails":true}') },
      attempts: [{ error_name: 'Error' }, { error_name: 'RetryAbandoned' }],
    },
  ]);
  expect(lines).toContainEqual(expect.objectContaining({ last_resort_total: 1 }));
  await drain();
  expect(done).toEqual(['1']);
});

test('a deferred write is finished there, as the dead letter that it was', async () => {
  const { invoke, queue, giveUp, letters, down } = rigged();
  down.add('archive');
  await invoke([{ value: '{' }]);
  down.clear();
  await giveUp([...queue.messages]);
  expect(letters()).toMatchObject([{ error_type: 'JSON_PARSE_FAILURE' }]);
});

test.each([
  ['hello', 'not written by kafka-lambda-dlq'],
  ['{"version":2,"kind":"retry"}', 'has version 2'],
])('a message that cannot be read is kept whole: %s', async (body, reason) => {
  const { giveUp, letters } = rigged();
  await giveUp([{ id: 'm', body, sentAt: 5 }]);
  expect(letters()).toMatchObject([
    { error_message: expect.stringContaining(reason), source: { value: btoa(body) } },
  ]);
});

test('it stays on the queue while it can be put nowhere else', async () => {
  const { giveUp, down } = rigged();
  down.add('archive').add('queue');
  expect(await giveUp([{ id: 'm', body: 'hello', sentAt: 5 }])).toEqual({
    batchItemFailures: [{ itemIdentifier: 'm' }],
  });
});

test('a record that goes round the queue without ever running is archived at the hop cap', async () => {
  const { invoke, queue, drain, letters } = rigged();
  await invoke([{ value: { fails: true } }]);
  const message = queue.messages[0]!;
  queue.delete(message);
  await queue.sendBatch([
    { id: 'old', body: message.body.replace('"hops":0', '"hops":5001'), delaySeconds: 0 },
  ]);
  await drain();
  expect(letters()[0].error_message).toContain('went round the retry queue 5000 times');
});
