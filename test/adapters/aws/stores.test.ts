/** What no emulator does on request: silence, lost answers, throttling and further pages. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { DynamoDbState } from '../../../shared/adapters/aws/dynamodb-state.js';
import { functionInvoker } from '../../../shared/adapters/aws/invoke.js';
import { S3Archive } from '../../../shared/adapters/aws/s3/s3-archive.js';
import { readSecret } from '../../../shared/adapters/aws/secrets.js';
import { SqsQueue } from '../../../shared/adapters/aws/sqs-queue.js';

/** `answer` gives a body, or nothing to leave the request hanging. */
async function service(answer, stallTimeoutMs = 20_000) {
  const requests = [];
  const server = createServer(async (request, response) => {
    requests.push({ url: request.url, body: await text(request) });
    const body = answer(requests.at(-1), requests.length, response);
    if (body) response.end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { requests, options: { endpoint: `http://127.0.0.1:${server.address().port}`, stallTimeoutMs } };
}

test.each([
  ['S3', (options) => new S3Archive('bucket', 'p', options).put('key', Buffer.from('x'))],
  ['SQS', (options) => new SqsQueue('queue', options).depth()],
  ['DynamoDB', (options) => new DynamoDbState('table', 'p', Date, options).put({ group: 'g', name: 'n' }, 1)],
  ['Secrets Manager', (options) => readSecret('arn', [], options)],
])('a call to %s that is never answered ends in an error', async (_name, call) => {
  const { options } = await service(() => undefined, 50);
  await expect(call(options)).rejects.toThrow(/timed out/);
});

test('a download that stalls halfway ends in an error, not in half an object', async () => {
  const { options } = await service(
    (_request, _count, response) => void response.writeHead(200, { 'content-length': 100 }).write('half'),
    200,
  );
  await expect(new S3Archive('bucket', 'p', options).get('key')).rejects.toThrow();
});

test('a download that is reset halfway is made again', async () => {
  const { options } = await service((_request, count, response) => {
    if (count > 1) return 'the whole object';
    response.writeHead(200, { 'content-length': 100 }).write('half', () => response.destroy());
  });
  expect(String(await new S3Archive('bucket', 'p', options).get('key'))).toBe('the whole object');
});

test('a listing follows every page', async () => {
  const page = (key, next) =>
    `<ListBucketResult><Contents><Key>p/${key}</Key><Size>1</Size></Contents>${next}</ListBucketResult>`;
  const { options } = await service(({ url }) =>
    url.includes('continuation-token=more')
      ? page('b', '')
      : page('a', '<NextContinuationToken>more</NextContinuationToken>'),
  );
  const keys = [];
  for await (const { key } of new S3Archive('bucket', 'p', options).list('')) keys.push(key);
  expect(keys).toEqual(['a', 'b']);
});

test('an entry that SQS does not confirm has failed', async () => {
  const { options } = await service(() => ({ Successful: [], Failed: [] }));
  const { failed } = await new SqsQueue('queue', options).sendBatch([
    { id: 'a', body: 'x', delaySeconds: 0 },
  ]);
  expect(failed).toMatchObject([{ id: 'a' }]);
});

test('a key that a throttled table hands back unread is read again, not taken for absent', async () => {
  const { options } = await service(({ body }, count) => {
    const { RequestItems } = JSON.parse(body);
    const item = {
      ...RequestItems.table.Keys[0],
      version: { N: '1' },
      value: { S: '7' },
      item_revision: { S: 'r' },
    };
    return count < 3 ? { UnprocessedKeys: RequestItems } : { Responses: { table: [item] } };
  });
  const state = new DynamoDbState('table', 'p', Date, options);
  expect(await state.get([{ group: 'g', name: 'n' }])).toEqual([{ value: 7, revision: 'r' }]);
});

test('answers that are cut short by their size are not taken for throttling', async () => {
  const { options } = await service(({ body }) => {
    const [key, ...Keys] = JSON.parse(body).RequestItems.table.Keys;
    const item = { ...key, version: { N: '1' }, value: { S: '7' }, item_revision: { S: 'r' } };
    return { Responses: { table: [item] }, UnprocessedKeys: { table: { Keys } } };
  });
  const keys = Array.from({ length: 20 }, (_, index) => ({ group: 'g', name: `${index}` }));
  expect(await new DynamoDbState('table', 'p', Date, options).get(keys)).toEqual(
    keys.map(() => ({ value: 7, revision: 'r' })),
  );
});

test('a function that has been idle in its VPC is waited for, and the wait is explained once', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  // The SDK itself tries three times.
  const { options } = await service((_request, count, response) => {
    if (count > 4) return { result: 'ready' };
    const [status, type] =
      count < 4 ? [502, 'ResourceNotReadyException'] : [409, 'ResourceConflictException'];
    response.writeHead(status, { 'x-amzn-errortype': type });
    return { message: 'The function is currently in the following state: Pending' };
  });
  expect(await functionInvoker('reader', 20_000, options)({})).toEqual({ result: 'ready' });
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/reader.*idle.*VPC/)]]);
});

test.each(['It broke', 'It broke.'])("a function's error %j reads as one sentence", async (errorMessage) => {
  const { options } = await service((_request, _count, response) => {
    response.setHeader('x-amz-function-error', 'Unhandled');
    return { errorMessage };
  });
  await expect(functionInvoker('reader', 20_000, options)({})).rejects.toThrow(
    'The function reader failed: It broke. Its log has more.',
  );
});

test('an error about a secret holds none of it', async () => {
  const { options } = await service(() => ({ SecretString: 'hunter2' }));
  const error = await readSecret('arn', ['password'], options).catch((caught) => caught);
  expect(error.message).toBe('The secret arn is not JSON. Store it as {"password": "…"}.');
  expect(error.cause).toBeUndefined();
});
