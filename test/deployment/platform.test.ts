import { afterEach, expect, it, vi } from 'vitest';
import { reader } from '../../functions/gateway.js';
import { writeSettings } from '../../shared/deployment/settings.js';
import { forEachPipeline } from '../../shared/wiring/helpers.js';
import { loopbackServer } from '../support/loopback-server.js';

afterEach(() => vi.unstubAllEnvs());

const documentOf = (pipeline: string, changes = {}) => ({
  version: 1,
  pipeline,
  platform: 'shop',
  helperRoleArn: `arn:aws:iam::111122223333:role/${pipeline}`,
  bucket: 'b',
  dlq: {},
  functions: {},
  sources: [{ topic: pipeline }],
  ...changes,
});
const DOCUMENTS = [
  documentOf('billing'),
  documentOf('elsewhere', { platform: 'other' }),
  documentOf('later', { version: 2 }),
  documentOf('orders'),
];

async function onPlatform() {
  const Parameters = DOCUMENTS.map((one) => ({
    Name: `/kafka-lambda-dlq/${one.pipeline}`,
    Value: JSON.stringify(one),
  }));
  const endpoint = await loopbackServer((_, body) => [
    200,
    { Parameters, Parameter: Parameters.find(({ Name }) => Name === JSON.parse(body).Name) },
  ]);
  vi.stubEnv('AWS_ENDPOINT_URL', endpoint);
  const kafka = { brokers: ['127.0.0.1:1'], auth: { kind: 'iam' } } as const;
  vi.stubEnv('DLQ_PLATFORM', writeSettings({ platform: 'shop', kafka }).DLQ_PLATFORM);
}

it("serves each pipeline of its own platform under that one's role, whatever befalls another", async () => {
  await onPlatform();
  vi.spyOn(console, 'warn').mockImplementation(() => {});
  const served = [];
  const work = forEachPipeline(async ({ kafka }) => {
    if (served.push(kafka.auth.roleArn.split('/')[1]) === 1) throw new Error('down');
  });
  await expect(work).rejects.toMatchObject({ errors: [{ message: 'down' }] });
  expect(served).toEqual(['billing', 'orders']);

  const request = { version: 1, action: 'partitions', input: { topic: 'billing' }, pipeline: 'billing' };
  const invokedFunctionArn = 'arn:aws:lambda:us-east-1:111122223333:function:reader:pipeline-orders';
  // The alias is all that IAM has checked, so it overrules the name in the request.
  expect(await reader(request, { invokedFunctionArn })).toMatchObject({
    error: { code: 'TOPIC_NOT_GRANTED' },
  });
});
