import { afterEach, expect, it, vi } from 'vitest';
import { openDeployment } from '../../shared/wiring/open-deployment.js';
import { loopbackServer } from '../support/loopback-server.js';

afterEach(() => vi.unstubAllEnvs());

const DENIED = [400, { __type: 'AccessDeniedException', message: 'not authorized to perform: some:Action' }];
const document = { version: 1, pipeline: 'orders', bucket: 'b', table: 't', functions: { reader: 'r' } };
const holding = (value) => [
  200,
  { Parameter: { Value: typeof value === 'string' ? value : JSON.stringify(value) } },
];

/** Opens `orders` on a stand-in for AWS that denies whatever `answers` leaves out. */
async function open(answers, name = 'orders') {
  const endpoint = await loopbackServer(
    ({ headers }) => answers[headers['x-amz-target']?.split('.')[1]] ?? DENIED,
  );
  return openDeployment(name, { endpoint });
}

function withoutProfiles() {
  for (const name of ['AWS_CONFIG_FILE', 'AWS_SHARED_CREDENTIALS_FILE']) vi.stubEnv(name, '/absent');
  for (const name of Object.keys(process.env)) {
    if (/^AWS_(PROFILE|CONTAINER_|WEB_IDENTITY|DEFAULT_REGION)/.test(name)) vi.stubEnv(name, undefined);
  }
}

it('names the region, and the pipelines that are there, when one is not', async () => {
  const GetParameter = [400, { __type: 'ParameterNotFound' }];
  const GetParametersByPath = [200, { Parameters: [{ Name: '/kafka-lambda-dlq/order' }] }];
  await expect(open({ GetParameter, GetParametersByPath })).rejects.toThrow(
    /no pipeline "orders" in us-east-1.*here are: order\./,
  );
  await expect(open({ GetParameter })).rejects.toMatchObject({ code: 'NO_SUCH_PIPELINE' });
});

it.each([
  ['ACCESS_DENIED', DENIED],
  ['NO_CREDENTIALS', [400, { __type: 'ExpiredTokenException', message: 'The token is expired' }]],
  ['NEWER_VERSION', holding({ ...document, version: 2 })],
  ['NOT_A_DEPLOYMENT', holding('something else')],
  ['NOT_A_DEPLOYMENT', holding({ ...document, pipeline: 'billing' })],
])('says %s', async (code, GetParameter) => {
  await expect(open({ GetParameter })).rejects.toMatchObject({ name: 'DlqError', code });
});

it('says which variable to set when there is no region, or no credentials', async () => {
  withoutProfiles();
  vi.stubEnv('AWS_ACCESS_KEY_ID', undefined);
  await expect(open({})).rejects.toThrow(/no valid AWS credentials.*AWS_PROFILE/);
  vi.stubEnv('AWS_REGION', undefined);
  await expect(open({})).rejects.toThrow(/No AWS region is set\. Set AWS_REGION/);
});

it('refuses a name that no pipeline can have', async () => {
  await expect(open({}, '../other')).rejects.toMatchObject({ code: 'INVALID_OPTION' });
});

it('explains a permission that turns out to be missing later', async () => {
  const { state, reader } = await open({ GetParameter: holding(document) });
  const explained = /some:Action.*grantRead\(\)/;
  await expect(state.put({ group: 'g', name: 'n' }, 1)).rejects.toThrow(explained);
  await expect(state.list('g')[Symbol.asyncIterator]().next()).rejects.toThrow(explained);
  await expect(reader.partitions('orders')).rejects.toThrow(explained);
});
