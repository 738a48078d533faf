/** A function's writes without the SDK, each held against what the SDK does. */
import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { afterEach, expect, test, vi } from 'vitest';
import { bucketUrl, DirectWrites } from '../../../shared/adapters/aws/s3/direct-writes.js';
import { S3Archive } from '../../../shared/adapters/aws/s3/s3-archive.js';
import { awsStores } from '../../../shared/wiring/runtime.js';
import { loopbackServer } from '../../support/loopback-server.js';

const KEY = 'dead-letters/error_type=UNKNOWN_FAILURE/year=2026/20260301T120000000Z-0a.jsonl.gz';
const BODY = Buffer.from('a dead letter');
const IN_LAMBDA = {
  AWS_LAMBDA_FUNCTION_NAME: 'orders',
  AWS_REGION: 'eu-west-1',
  AWS_ACCESS_KEY_ID: 'test',
  AWS_SECRET_ACCESS_KEY: 'secret',
  AWS_SESSION_TOKEN: 'token',
};

afterEach(() => void vi.unstubAllEnvs());

/** The archive of a function whose S3 answers with these statuses, and then with 200. */
async function inLambda(...statuses: number[]) {
  const requests = [];
  const endpoint = await loopbackServer(({ method, url, headers, socket }, body) => {
    requests.push({ method, url, headers, body, bySdk: 'amz-sdk-request' in headers });
    const status = statuses.shift() ?? 200;
    if (status === 0) socket.destroy();
    return [status || 500, undefined];
  });
  for (const [name, value] of Object.entries({ ...IN_LAMBDA, AWS_ENDPOINT_URL_S3: endpoint }))
    vi.stubEnv(name, value);
  const { archive } = awsStores({ pipeline: 'orders', bucket: 'archive', queueUrl: '', table: '' });
  return { archive, requests };
}

test("the request is the SDK's, and the SDK's signer gives it the same signature", async () => {
  const { archive, requests } = await inLambda();
  await archive.put(KEY, BODY);
  await new S3Archive('archive', 'orders').put(KEY, BODY);
  const [direct, sdk] = requests;
  expect([direct.bySdk, sdk.bySdk]).toEqual([false, true]);

  const { authorization, connection, 'x-amz-date': date, ...headers } = direct.headers;
  expect(sdk).toMatchObject({ method: direct.method, url: direct.url, body: direct.body, headers });
  expect(Object.keys(headers)).toEqual(
    expect.arrayContaining(['x-amz-checksum-crc32', 'x-amz-security-token']),
  );
  const signer = await new S3Client().config.signer();
  const request = { method: 'PUT', path: direct.url.split('?')[0], query: { 'x-id': 'PutObject' }, headers };
  const signingDate = new Date(date.replace(/(....)(..)(..)T(..)(..)/, '$1-$2-$3T$4:$5:'));
  expect((await signer.sign(request as any, { signingDate })).headers.authorization).toBe(authorization);
});

test.each(['us-east-1', 'eu-central-2', 'ap-southeast-7', 'il-central-1', 'mx-central-1', 'af-south-1'])(
  "a bucket in %s is at the SDK's address",
  async (region) => {
    let address = '';
    const requestHandler = {
      async handle({ protocol, hostname }) {
        address = `${protocol}//${hostname}`;
        return { response: { statusCode: 200, headers: {} } };
      },
    };
    const client = new S3Client({ region, requestHandler, ignoreConfiguredEndpointUrls: true } as any);
    await client.send(new PutObjectCommand({ Bucket: 'orders-archive-1', Key: 'k', Body: BODY }));
    expect(bucketUrl('orders-archive-1', { AWS_REGION: region })).toBe(address);
  },
);

test.each([
  ['archive', { AWS_REGION: 'cn-north-1' }],
  ['archive', { AWS_REGION: 'us-gov-west-1' }],
  ['archive', { AWS_REGION: 'eu-isoe-west-1' }],
  ['archive', { AWS_REGION: 'eusc-de-east-1' }],
  ['archive', { AWS_REGION: undefined }],
  ['archive', { AWS_USE_FIPS_ENDPOINT: 'true' }],
  ['archive', { AWS_USE_DUALSTACK_ENDPOINT: 'true' }],
  ['archive', { AWS_PROFILE: 'other' }],
  ['archive.example', {}],
  ['archive--euw1-az1--x-s3', {}],
])('the address of %s with %j is left to the SDK', (bucket, changes) => {
  expect(bucketUrl(bucket, { ...IN_LAMBDA, ...changes })).toBeNull();
});

test.each([
  ['refuses', 403],
  ['is busy', 503],
  ['redirects', 307],
  ['hangs up', 0],
])('when S3 %s, the SDK writes this object and the later ones', async (_, status) => {
  const { archive, requests } = await inLambda(200, status);
  for (const name of ['a', 'b', 'c']) await archive.put(name, Buffer.from(name));
  expect(requests.map(({ body, bySdk }) => [body, bySdk])).toEqual([
    ['a', false],
    ['b', false],
    ['b', true],
    ['c', true],
  ]);
});

test('a write that the SDK cannot make either is an error', async () => {
  const { archive } = await inLambda(403, 403);
  await expect(archive.put(KEY, BODY)).rejects.toMatchObject({ $metadata: { httpStatusCode: 403 } });
});

test('an unusual key, and a function with no keys in its environment, are left to the SDK', async () => {
  const { requests } = await inLambda();
  expect(await new DirectWrites('archive').put('a b', BODY)).toBe(false);
  expect(await new DirectWrites('archive', { ...process.env, AWS_ACCESS_KEY_ID: '' }).put(KEY, BODY)).toBe(
    false,
  );
  expect(requests).toEqual([]);
});
