import { createHash, createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { S3Archive } from '../../shared/adapters/aws/s3/s3-archive.js';

const KEY = 'dead-letters/error_type=A/hour=01/x.jsonl.gz';
const credentials = async () => ({ accessKeyId: 'test', secretAccessKey: 'secret', sessionToken: 'token' });

/** Signature Version 4 as S3 checks it. The SDK's own requests must pass too. */
function isSigned({ url, headers }: IncomingMessage): boolean {
  const [, scope, names, signature] = /test\/(\S+), SignedHeaders=(\S+), Signature=(\w+)/.exec(
    headers.authorization,
  );
  const canonicalHeaders = names
    .split(';')
    .map((name) => `${name}:${headers[name]}\n`)
    .join('');
  const request = ['GET', ...url.split('?'), canonicalHeaders, names, headers['x-amz-content-sha256']].join(
    '\n',
  );
  const text = [
    'AWS4-HMAC-SHA256',
    headers['x-amz-date'],
    scope,
    createHash('sha256').update(request).digest('hex'),
  ].join('\n');
  const signed = [...scope.split('/'), text].reduce(
    (key, part) => createHmac('sha256', key).update(part).digest(),
    Buffer.from('AWS4secret'),
  );
  return (
    signed.toString('hex') === signature &&
    scope.endsWith('/eu-west-1/s3/aws4_request') &&
    headers['x-amz-security-token'] === 'token'
  );
}

/** An archive that has read enough objects to begin reading directly. Each object holds its own path. */
async function busyArchive() {
  const s3 = { direct: 0, onDirect: undefined };
  const server = createServer((request, response) => {
    if (!isSigned(request)) return response.writeHead(403).end();
    if (!request.headers['amz-sdk-invocation-id'] && ++s3.direct && s3.onDirect) return s3.onDirect(response);
    if (request.url.includes('absent'))
      return response.writeHead(404).end('<Error><Code>NoSuchKey</Code></Error>');
    response.end(decodeURIComponent(request.url.split('?')[0]));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const endpoint = `http://127.0.0.1:${server.address().port}`;
  const archive = new S3Archive('bucket', 'orders', { endpoint, region: 'eu-west-1', credentials });
  await Promise.all(Array.from({ length: 100 }, () => archive.get(KEY)));
  s3.direct = 0;
  return { s3, read: async (key = KEY) => (await archive.get(key))?.toString() ?? null };
}

test('a long scan reads with signed requests of its own, and leaves whatever goes wrong to the SDK', async () => {
  const { s3, read } = await busyArchive();
  expect([await read(), await read('absent'), await read('é +.gz'), s3.direct]).toEqual([
    `/bucket/orders/${KEY}`,
    null,
    '/bucket/orders/é +.gz',
    2,
  ]);

  const faults = [
    (response) => response.writeHead(503).end('<Error><Code>SlowDown</Code></Error>'),
    (response) => response.writeHead(200, { 'content-length': 100 }).write('half', () => response.destroy()),
    (response) => response.writeHead(403).end('<Error><Code>RequestTimeTooSkewed</Code></Error>'),
  ];
  for (const fault of [...faults, expect.unreachable]) {
    s3.onDirect = fault;
    expect(await read()).toBe(`/bucket/orders/${KEY}`);
  }
  expect(s3.direct).toBe(2 + faults.length);
});
