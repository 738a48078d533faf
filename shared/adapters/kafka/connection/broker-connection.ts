import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import ClientConnection, { type Protocol, type Versions } from 'kafkajs/src/network/connection.js';
import Encoder from 'kafkajs/src/protocol/encoder.js';
import apiKeys from 'kafkajs/src/protocol/requests/apiKeys.js';
import codecs from 'kafkajs/src/protocol/requests/index.js';
import type { DlqError } from '../../../base/dlq-error.js';
import { SECOND } from '../../../base/limits.js';
import { type Address, formatAddress, type KafkaAccess } from '../access.js';
import { REQUEST_TIMEOUT_MS, THROTTLED_FIRST_WAIT_MS } from '../limits.js';
import type { Responses } from '../protocol/responses.js';
import { connectionError, type Disconnect, type Stage } from './connection-errors.js';
import { saslOptions } from './sasl.js';

/** For the socket, TLS and SASL together. A small function spends seconds of it loading the IAM signer. */
const CONNECT_TIMEOUT_MS = 10 * SECOND;
/** A function may have been frozen for as long as its connection was quiet, so the connection is tested first. */
const PROBE_AFTER_IDLE_MS = SECOND;
const PROBE_TIMEOUT_MS = SECOND;
/** Not worth testing: a NAT gateway forgets a connection after 350 s, and tells nobody. */
const IDLE_MAX_MS = 300 * SECOND;

const CLIENT_ID = 'kafka-lambda-dlq';

const ignore = (): void => {};
const SILENT = { namespace: () => SILENT, debug: ignore, info: ignore, warn: ignore, error: ignore };

/** Every broker answers version 0 of ApiVersions. */
const INITIAL_VERSIONS: Versions = { [apiKeys.ApiVersions as number]: { maxVersion: 0 } };

export interface CallOptions<Answer> {
  timeoutMs?: number | undefined;
  /** In place of kafkajs' codecs. `decode` fixes the version, since it knows only one layout. */
  body?: readonly Buffer[];
  decode?: { version: number; read(body: Buffer): Answer };
}

/** One connection to one broker. Any fault of the connection ends it for good. */
export class BrokerConnection {
  readonly address: string;
  readonly #access: KafkaAccess;
  readonly #client: ClientConnection;
  readonly #waiting = new Set<(error: DlqError) => void>();
  #socket: Socket | undefined;
  #versions = INITIAL_VERSIONS;
  #stage: Stage = 'tcp';
  #firstByte: number | undefined;
  #failure: DlqError | undefined;
  /** By the wall clock, which unlike the monotonic one is sure to count the time of a freeze. */
  #heardAt = Date.now();
  /** Settles once the connection is authenticated, or has failed. */
  readonly ready: Promise<void>;

  constructor(address: Address, access: KafkaAccess, timeoutMs: number = CONNECT_TIMEOUT_MS) {
    this.address = formatAddress(address);
    this.#access = access;
    this.#client = new ClientConnection({
      ...address,
      clientId: CLIENT_ID,
      logger: SILENT,
      sasl: access.sasl && saslOptions(access.sasl, address.host),
      socketFactory: ({ onConnect }: { onConnect(): void }) => this.#openSocket(address, onConnect),
      // The timeouts are ours. Its own would poll on a timer for as long as the connection lives.
      enforceRequestTimeout: false,
      connectionTimeout: 2 * timeoutMs,
    });
    // Left alone, an idle queue re-arms a timer every millisecond, with a negative delay of which Node 24 warns.
    const queue = this.#client.requestQueue;
    const schedule = queue.scheduleCheckPendingRequests.bind(queue);
    queue.scheduleCheckPendingRequests = () => queue.pending.length > 0 && schedule();
    this.ready = this.#within(timeoutMs, this.#handshake());
  }

  get isClosed(): boolean {
    return this.#failure !== undefined;
  }

  /** The broker refused it a moment ago for connecting too fast, so another would only add to that. */
  get isThrottled(): boolean {
    return this.#failure?.code === 'KAFKA_THROTTLED' && Date.now() - this.#heardAt < THROTTLED_FIRST_WAIT_MS;
  }

  /** The broker's answer with its error codes in place, since each partition or topic has its own. */
  async call<Api extends keyof Responses>(
    api: Api,
    fields: object,
    options: CallOptions<Responses[Api]> = {},
  ): Promise<Responses[Api]> {
    const answer = await this.#within(
      options.timeoutMs ?? REQUEST_TIMEOUT_MS,
      this.#send(api, fields, options),
    );
    if (api !== 'ApiVersions') this.#stage = 'open';
    return answer;
  }

  /** Finds out, before a write is risked on it, whether a quiet connection still works. */
  async isAlive(): Promise<boolean> {
    const idle = Date.now() - this.#heardAt;
    if (idle > PROBE_AFTER_IDLE_MS && this.#waiting.size === 0) {
      if (idle > IDLE_MAX_MS) this.close();
      else await this.call('ApiVersions', {}, { timeoutMs: PROBE_TIMEOUT_MS }).catch(ignore);
    }
    return !this.isClosed;
  }

  close(): void {
    this.#end('closed');
  }

  #openSocket({ host, port }: Address, onConnect: () => void): Socket {
    const { tls } = this.#access;
    const connected = (): void => {
      this.#stage = 'api-versions';
      onConnect();
    };
    const socket = tls
      ? connectTls({ host, port, ...(!isIP(host) && { servername: host }), ...tls }, connected)
      : connect({ host, port }, connected);
    socket.once('connect', () => {
      if (tls) this.#stage = 'tls';
    });
    socket.on('data', (bytes) => {
      this.#firstByte ??= bytes[0];
      this.#heardAt = Date.now();
    });
    socket.on('error', (cause) => this.#end('closed', cause)).on('end', () => this.#end('closed'));
    this.#socket = socket;
    // A call's timer holds the process open. An idle socket must not.
    return socket.setNoDelay().unref();
  }

  async #handshake(): Promise<void> {
    await this.#client.connect();
    const { apiVersions } = await this.#send('ApiVersions', {}, {});
    this.#versions = Object.fromEntries(apiVersions.map((entry) => [entry.apiKey, entry]));
    this.#client.setVersions(this.#versions);
    this.#client.setSupportAuthenticationProtocol(true);
    this.#stage = 'sasl';
    await this.#client.authenticate();
    this.#stage = 'first-request';
  }

  async #send<Api extends keyof Responses>(
    api: Api,
    fields: object,
    { body, decode }: CallOptions<Responses[Api]>,
  ): Promise<Responses[Api]> {
    const key = apiKeys[api] as number;
    const versions = decode ? { [key]: { maxVersion: decode.version } } : this.#versions;
    const { request, response } = codecs.lookup(versions)(key, codecs.requests[api])(fields);
    const reading = { decode: decode?.read ?? response.decode, parse: (decoded: unknown) => decoded };
    const protocol = { request, response: reading };
    return (await (body ? this.#sendBody(protocol, body) : this.#client.send(protocol))) as Responses[Api];
  }

  /** As kafkajs' `send`, which would copy the body twice, each time into a buffer of up to twice its size. */
  async #sendBody({ request, response }: Protocol, body: readonly Buffer[]): Promise<unknown> {
    const client = this.#client;
    if (!client.isAuthenticated()) await client.authenticate();
    const { apiKey, apiName, apiVersion } = request;
    const correlationId = client.nextCorrelationId();
    const header = new Encoder().writeInt16(apiKey).writeInt16(apiVersion).writeInt32(correlationId);
    const pieces = [header.writeString(CLIENT_ID).buffer, ...body];
    const size = new Encoder().writeInt32(pieces.reduce((sum, { length }) => sum + length, 0)).buffer;
    const sendRequest = (): void => {
      this.#socket?.cork();
      for (const piece of [size, ...pieces]) this.#socket?.write(piece);
      this.#socket?.uncork();
    };
    const { payload } = await new Promise<{ payload: Buffer }>((resolve, reject) => {
      client.failIfNotConnected();
      const entry = { apiKey, apiName, apiVersion, correlationId, resolve, reject };
      client.requestQueue.push({ entry, expectResponse: true, sendRequest });
    });
    const answer = (await response.decode(payload)) as { clientSideThrottleTime?: number };
    client.requestQueue.maybeThrottle(answer.clientSideThrottleTime);
    return answer;
  }

  #within<T>(timeoutMs: number, work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const finish = (): void => {
        clearTimeout(timer);
        this.#waiting.delete(fail);
      };
      const fail = (error: DlqError): void => {
        finish();
        reject(error);
      };
      const timer = setTimeout(() => this.#end('timeout'), timeoutMs);
      this.#waiting.add(fail);
      work.then(resolve, (cause) => this.#end('refused', cause)).finally(finish);
      if (this.#failure) fail(this.#failure);
    });
  }

  #end(how: Disconnect['how'], cause?: unknown): void {
    const disconnect = { stage: this.#stage, how, cause, firstByte: this.#firstByte };
    this.#failure ??= connectionError(this.address, this.#access, disconnect);
    for (const fail of this.#waiting) fail(this.#failure);
    // With an error, so that kafkajs clears its own timer and requests.
    this.#socket?.destroy(this.#failure);
  }
}
