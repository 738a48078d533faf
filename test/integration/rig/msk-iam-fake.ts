/**
 * Stands for MSK's IAM listener, in front of the real broker. It is written from the protocol: TLS, then SASL
 * OAUTHBEARER whose token is a URL for `kafka-cluster:Connect`, presigned with Signature Version 4.
 */
import { createHash, createHmac } from 'node:crypto';
import { connect, type Socket } from 'node:net';
import { createServer } from 'node:tls';
import { LOOPBACK } from './processes.js';
import { advertising, kafkaFrames, listen } from './proxy.js';
import { rig } from './rig.js';

const API = { apiVersions: 18, saslHandshake: 17, saslAuthenticate: 36 };
const SASL_AUTHENTICATION_FAILED = 58;

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');

function isSignedBy(token: string, secretKey: string, region: string): boolean {
  const url = new URL(Buffer.from(token, 'base64url').toString());
  const query = url.searchParams;
  const signature = query.get('X-Amz-Signature');
  const time = query.get('X-Amz-Date') ?? '';
  // The signer adds these two after signing.
  query.delete('X-Amz-Signature');
  query.delete('User-Agent');
  query.sort();
  const scope = [time.slice(0, 8), region, 'kafka-cluster', 'aws4_request'];
  const request = ['GET', '/', query, `host:kafka.${region}.amazonaws.com\n`, 'host', sha256('')].join('\n');
  const toSign = ['AWS4-HMAC-SHA256', time, scope.join('/'), sha256(request)].join('\n');
  const expected = [...scope, toSign].reduce(
    (key, part) => createHmac('sha256', key).update(part).digest(),
    Buffer.from(`AWS4${secretKey}`),
  );
  return query.get('Action') === 'kafka-cluster:Connect' && signature === expected.toString('hex');
}

function int(bytes: 2 | 4, value: number): Buffer {
  const buffer = Buffer.alloc(bytes);
  buffer.writeIntBE(value, 0, bytes);
  return buffer;
}

const string = (text: string): Buffer => Buffer.concat([int(2, text.length), Buffer.from(text)]);

function answer(request: Buffer, ...fields: Buffer[]): Buffer {
  const body = Buffer.concat([request.subarray(8, 12), ...fields]);
  return Buffer.concat([int(4, body.length), body]);
}

export interface MskIamFake {
  address: string;
  /** How many authentications have succeeded. */
  admitted: number;
  throttled: number;
  close(): void;
}

export async function startMskIamFake(options: {
  secretKey: string;
  region: string;
  sessionMs?: number;
  /** For this long after the first authentication, all are refused as too many. */
  throttledMs?: number;
}): Promise<MskIamFake> {
  const { server: pair, listeners } = rig().kafka;
  const brokerPort = Number(listeners.plaintext.split(':')[1]);
  const sockets: Socket[] = [];
  let firstAt: number | undefined;
  const server = createServer({ cert: pair.certificate, key: pair.privateKey }, (client) => {
    const broker = connect(brokerPort, LOOPBACK);
    for (const socket of [client, broker]) sockets.push(socket.on('error', () => client.destroy()));
    let isAdmitted = false;
    const authenticator = kafkaFrames((frame) => {
      const api = frame.readInt16BE(4);
      if (api === API.saslHandshake) client.write(answer(frame, int(2, 0), int(4, 1), string('OAUTHBEARER')));
      else if (api === API.saslAuthenticate) {
        const token = /auth=Bearer ([\w-]+)/.exec(frame.toString('latin1'))?.[1] ?? '';
        firstAt ??= Date.now();
        const isThrottled = Date.now() - firstAt < (options.throttledMs ?? 0);
        fake.throttled += Number(isThrottled);
        isAdmitted = !isThrottled && isSignedBy(token, options.secretKey, options.region);
        fake.admitted += Number(isAdmitted);
        const outcome = isAdmitted
          ? [int(2, 0), int(2, -1)]
          : [
              int(2, SASL_AUTHENTICATION_FAILED),
              string(isThrottled ? '[6f1c]: Too many connects' : 'Access denied'),
            ];
        client.write(answer(frame, ...outcome, int(4, 0), int(4, 0), int(4, options.sessionMs ?? 0)));
      } else if (isAdmitted || api === API.apiVersions) return frame;
      else client.destroy();
      return null;
    });
    client.pipe(authenticator).pipe(broker).pipe(advertising(brokerPort, port)).pipe(client);
  });
  const port = await listen(server);
  const fake: MskIamFake = {
    address: `${LOOPBACK}:${port}`,
    admitted: 0,
    throttled: 0,
    close() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  };
  return fake;
}
