/**
 * Writes a function's objects without the SDK, whose loading would double the time to a first dead letter. It makes
 * the SDK's own request, once. Anything unusual is left to the SDK, which knows how to retry and how to explain.
 */
import type { Agent } from 'node:http';
import aws4 from 'aws4';
import { loadZlib } from '../../../base/builtins.js';
import { CONNECT_TIMEOUT_MS, callTimeout, STALL_TIMEOUT_MS } from '../client-config.js';

type Environment = Record<string, string | undefined>;

/** With any of these, the SDK may choose other credentials or another address. */
const SDK_SETTINGS = [
  'AWS_PROFILE',
  'AWS_CONFIG_FILE',
  'AWS_USE_FIPS_ENDPOINT',
  'AWS_USE_DUALSTACK_ENDPOINT',
  'AWS_IGNORE_CONFIGURED_ENDPOINT_URLS',
];
/** China, GovCloud and the other partitions have addresses of their own. */
const COMMERCIAL_REGION = /^(?:us|eu|ap|sa|ca|me|af|il|mx)-[a-z]+-\d+$/;
/** A name with a dot is not in S3's certificate, and two hyphens mark a special kind of bucket. */
const PLAIN_BUCKET = /^[a-z\d]+(?:-[a-z\d]+)*$/;
/** Such a key is its own path. */
export const PLAIN_KEY = /^[\w./=-]+$/;
/** As in the SDK. */
const SOCKETS = 50;

export const pathOf = (key: string): string => key.replaceAll('=', '%3D');

/** Null where only the SDK knows it. */
export function bucketUrl(bucket: string, environment: Environment): string | null {
  const { AWS_REGION: region = '', AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL } = environment;
  const isUsual = COMMERCIAL_REGION.test(region) && PLAIN_BUCKET.test(bucket);
  if (!isUsual || SDK_SETTINGS.some((name) => environment[name])) return null;
  const endpoint = AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL;
  return endpoint
    ? `${endpoint.replace(/\/$/, '')}/${bucket}`
    : `https://${bucket}.s3.${region}.amazonaws.com`;
}

function checksumOf(body: Buffer): string {
  const crc = Buffer.alloc(4);
  crc.writeUInt32BE(loadZlib().crc32(body));
  return crc.toString('base64');
}

export class DirectWrites {
  readonly #environment: Environment;
  /** Null once the SDK has been needed, since it is loaded by then. */
  #bucketUrl: string | null;
  #agent: Agent | undefined;

  constructor(bucket: string, environment: Environment = process.env) {
    this.#environment = environment;
    const hasKeys = environment.AWS_ACCESS_KEY_ID && environment.AWS_SECRET_ACCESS_KEY;
    this.#bucketUrl = hasKeys ? bucketUrl(bucket, environment) : null;
  }

  /** False where the SDK must write it. */
  async put(key: string, body: Buffer): Promise<boolean> {
    if (!this.#bucketUrl || !PLAIN_KEY.test(key)) return false;
    const status = await this.#send(`${this.#bucketUrl}/${pathOf(key)}?x-id=PutObject`, body).catch(
      () => null,
    );
    if (status !== 200) this.#bucketUrl = null;
    return status === 200;
  }

  async #send(address: string, body: Buffer): Promise<number | undefined> {
    const { AWS_REGION, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_SESSION_TOKEN } = this.#environment;
    const url = new URL(address);
    const { headers } = aws4.sign(
      {
        service: 's3',
        region: AWS_REGION,
        method: 'PUT',
        host: url.host,
        path: url.pathname + url.search,
        headers: {
          'content-type': 'application/octet-stream',
          'x-amz-sdk-checksum-algorithm': 'CRC32',
          'x-amz-checksum-crc32': checksumOf(body),
        },
        body,
      },
      {
        accessKeyId: AWS_ACCESS_KEY_ID,
        secretAccessKey: AWS_SECRET_ACCESS_KEY,
        sessionToken: AWS_SESSION_TOKEN,
      },
    );
    // An import of `node:http` would load all of Node's `fetch` with it.
    const { Agent, request } =
      url.protocol === 'http:'
        ? process.getBuiltinModule('node:http')
        : process.getBuiltinModule('node:https');
    this.#agent ??= new Agent({ keepAlive: true, maxSockets: SOCKETS });
    const options = { method: 'PUT', headers, agent: this.#agent, timeout: CONNECT_TIMEOUT_MS };
    return new Promise((resolve, reject) => {
      const sending = request(url, { ...options, signal: callTimeout().abortSignal }, (response) =>
        resolve(response.resume().statusCode),
      );
      sending.setTimeout(STALL_TIMEOUT_MS, () => sending.destroy());
      sending.on('error', reject).end(body);
    });
  }
}
