/** These bodies are what version 1 put on the queue. They must open in every later release, so never edit them. */
import { expect, test } from 'vitest';
import { pipelineRig } from '../support/pipeline-rig.js';

const ID = 'ab'.repeat(32);
const SOURCE =
  '{"cluster":null,"topic":"orders","partition":1,"offset":"7","timestamp":1772373787000,"timestamp_type":"CREATE_TIME","key":"aw==","value":"eyJhIjoxfQ==","headers":[{"name":"h","value":null}]}';
const ATTEMPT = '{"at":"2026-03-01T14:03:07.120Z","error_name":"Error","error_message":"down"}';
const RETRY = `{"version":1,"kind":"retry","not_before":1772373789000,"hops":0,"items":[{"id":"${ID}","source":${SOURCE},"tries":1,"attempts":[${ATTEMPT}],"place":{"line":"orders/1/0f","epoch":"e","ticket":0,"head":0},"suspect":true}]}`;
const KEY_QUEUE = '{"version":1,"epoch":"e","head":0,"marks":["7"],"dueAt":0,"leaseUntil":0,"skipped":null}';
const LETTER = `{"version":1,"id":"${ID}","pipeline":"orders","failed_at":"2026-03-01T14:03:07.120Z","tier":"UNKNOWN","error_type":"UNKNOWN_FAILURE","error_name":"Error","error_message":"down","stack_trace":null,"fingerprint":"c41a07d2","failed_step":"process","retry_count":0,"replay_count":0,"attempts":[${ATTEMPT}],"function_version":"12","request_id":"r","source":${SOURCE},"added_later":true}`;
const OWED = `{"version":1,"kind":"dead-letters","since":1772373787200,"hops":3,"area":"dead-letters","sinks":["archive","topic"],"items":[${LETTER}]}`;

async function deliver(body: string) {
  const seen: any[] = [];
  const rig = pipelineRig({
    process: (record: any, { attempt }: any) => void seen.push({ ...record.toJSON(), attempt }),
  });
  await rig.state.put({ group: 'lines-f', name: 'orders/1/0f' }, JSON.parse(KEY_QUEUE));
  await rig.queue.sendBatch([{ id: 'stored', body, delaySeconds: 0 }]);
  await rig.drain();
  return { ...rig, seen };
}

test('a retry of version 1 runs, with its id and its attempts', async () => {
  expect((await deliver(RETRY)).seen).toMatchObject([
    { id: ID, offset: '7', key: 'k', value: { a: 1 }, attempt: 2 },
  ]);
});

test('a deferred write of version 1 is written whole', async () => {
  const { letters, onTopic, seen } = await deliver(OWED);
  expect([letters(), onTopic(), seen]).toEqual([[JSON.parse(LETTER)], [JSON.parse(LETTER)], []]);
});

test('a message from a later release is refused by name', async () => {
  await expect(deliver(RETRY.replace('"version":1', '"version":2'))).rejects.toThrow(
    'queue message has version 2',
  );
});
