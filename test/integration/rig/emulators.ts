import { join } from 'node:path';
import { pythonEnvironment } from './install.js';
import { freePort, LOOPBACK, type Service, startService } from './processes.js';

/** The last release that needs no account. Its own bounds on the other four have gone stale. */
const LOCALSTACK = [
  'localstack-core[runtime]==4.14.0',
  'moto-ext[all]==5.1.22',
  'cbor2<6',
  'pyopenssl<26',
  'localstack-twisted<26',
];
const MINISTACK = ['ministack==1.5.33'];

/** LocalStack ignores the host that it is given, and would listen on every interface. */
const LOCALSTACK_ON_LOOPBACK = `
import functools, runpy
from twisted.internet.endpoints import TCP4ServerEndpoint as Endpoint
Endpoint.__init__ = functools.partialmethod(Endpoint.__init__, interface="${LOOPBACK}")
runpy.run_module("localstack.runtime.main", run_name="__main__")`;

/** Points every AWS client at an emulator, with credentials that are good for nothing else. */
export function awsEnvironment(endpoint: string): Record<string, string> {
  return {
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
    AWS_REGION: 'us-east-1',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_ENDPOINT_URL: endpoint,
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
    CDK_DISABLE_CLI_TELEMETRY: 'true',
    CDK_DISABLE_VERSION_CHECK: '1',
  };
}

export type Emulator = Service & { endpoint: string };

export async function startLocalStack(folder: string): Promise<Emulator> {
  const bin = await pythonEnvironment('localstack', LOCALSTACK);
  const address = `${LOOPBACK}:${await freePort()}`;
  const endpoint = `http://${address}`;
  const service = await startService({
    name: 'localstack',
    program: join(bin, 'python'),
    args: ['-c', LOCALSTACK_ON_LOOPBACK],
    env: {
      ...awsEnvironment(endpoint),
      FILESYSTEM_ROOT: join(folder, 'localstack'),
      DISABLE_EVENTS: '1',
      SKIP_SSL_CERT_DOWNLOAD: '1',
      DNS_ADDRESS: '0',
      GATEWAY_LISTEN: address,
      LOCALSTACK_HOST: address,
      SQS_ENDPOINT_STRATEGY: 'path',
    },
    folder,
    ready: /^Ready\./m,
  });
  return { ...service, endpoint };
}

export async function startMiniStack(folder: string): Promise<Emulator> {
  const bin = await pythonEnvironment('ministack', MINISTACK);
  const port = await freePort();
  const endpoint = `http://${LOOPBACK}:${port}`;
  const service = await startService({
    name: 'ministack',
    program: join(bin, 'ministack'),
    args: [],
    env: {
      ...awsEnvironment(endpoint),
      BIND_HOST: LOOPBACK,
      MINISTACK_HOST: LOOPBACK,
      GATEWAY_PORT: String(port),
      SFTP_ENABLED: '0',
      IOT_MTLS_ENABLED: '0',
      // What it unpacks goes with the rig's folder.
      TMPDIR: folder,
    },
    folder,
    ready: async () => (await fetch(`${endpoint}/_ministack/health`)).ok,
  });
  return { ...service, endpoint };
}
