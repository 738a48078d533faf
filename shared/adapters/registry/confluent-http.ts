/** Requests to a registry with Confluent's API. No message here holds a credential. */
import { unescape as percentDecode } from 'node:querystring';
import { LRUCache } from 'lru-cache';
import { invalidOption, messageOf } from '../../base/dlq-error.js';
import { MIB, SECOND } from '../../base/limits.js';
import { RetryableError } from '../../failure/errors.js';
import { REGISTRY_TIMEOUT_MS, SCHEMAS_CACHED } from '../../formats/limits.js';
import { type Fields, isFields } from '../../formats/objects.js';

/** Schemas are kilobytes. A longer answer is from something that is not a registry. */
const REGISTRY_ANSWER_MAX_BYTES = 8 * MIB;

export type RegistryCredentials = { username: string; password: string } | { token: string };

export interface ConnectionOptions {
  /** The registry's address, or several that are tried in turn. It may hold `user:password@`. */
  url: string | readonly string[];
  /** Basic or bearer credentials. A function is called for each request, so it can renew a token. */
  auth?: RegistryCredentials | (() => RegistryCredentials | Promise<RegistryCredentials>);
  /** Sent with each request, such as Confluent Cloud's `target-sr-cluster`. */
  headers?: Record<string, string>;
  /** For one request, in milliseconds. Default: 5,000. */
  timeout?: number;
}

export interface Endpoint {
  /** Without credentials or a closing slash. */
  base: string;
  credentials: RegistryCredentials | undefined;
}

export function parseEndpoints(urls: string | readonly string[]): Endpoint[] {
  const texts = [urls].flat().flatMap((url) => `${url}`.split(/,(?=\s*https?:)/));
  if (texts.length === 0) throw invalidOption('url', 'must name at least one registry');
  return texts.map((text) => {
    const url = URL.canParse(text) ? new URL(text) : null;
    if (url?.protocol !== 'https:' && url?.protocol !== 'http:') {
      throw invalidOption('url', "must be the registry's address, beginning with https:// or http://");
    }
    // Unlike decodeURIComponent, this leaves a stray percent sign in a password as it is.
    const [username, password] = [percentDecode(url.username), percentDecode(url.password)];
    return {
      base: url.origin + url.pathname.replace(/\/+$/, ''),
      credentials: username ? { username, password } : undefined,
    };
  });
}

/** Null for what is not a credential, such as an environment variable that is not set. */
function authorization(credentials: RegistryCredentials): string | null {
  const { username, password, token } = (credentials ?? {}) as Fields;
  if (typeof token === 'string') return /^[!-~]+$/.test(token.trim()) ? `Bearer ${token.trim()}` : null;
  if (typeof username !== 'string' || typeof password !== 'string') return null;
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

export interface Reply {
  status: number;
  text: string;
  /** Empty where the text is not a JSON object. */
  json: Fields;
}

/** What a reply means. Undefined for one that is no answer, after which the next address is tried. */
export type Interpret<T> = (reply: Reply) => T | undefined;

async function replyOf(response: Response): Promise<Reply> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of response.body ?? []) {
    length += chunk.length;
    if (length > REGISTRY_ANSWER_MAX_BYTES)
      throw new Error(`its answer is over ${REGISTRY_ANSWER_MAX_BYTES} bytes`);
    chunks.push(chunk);
  }
  const reply = { status: response.status, text: Buffer.concat(chunks).toString(), json: {} };
  try {
    const json: unknown = JSON.parse(reply.text);
    return isFields(json) ? { ...reply, json } : reply;
  } catch {
    return reply;
  }
}

function adviceFor(status: number): string {
  if (status === 401 || status === 403) return 'it refuses our credentials; check the option auth';
  if (status === 429 || status >= 500) return 'it is busy or failing';
  return "that is not a schema registry's answer; check the option url";
}

const AUTH_SHAPE = '{ username, password } or { token }, as text';
const MEDIA_TYPE = 'application/vnd.schemaregistry.v1+json';

/** Its requests throw `RetryableError` when no address gives an answer. */
export class Client {
  private endpoints: Endpoint[];
  private readonly answers = new LRUCache<string, Promise<unknown>>({ max: SCHEMAS_CACHED });

  constructor(private readonly options: ConnectionOptions) {
    const { url, auth } = options;
    this.endpoints = parseEndpoints(url);
    if (auth !== undefined && typeof auth !== 'function' && authorization(auth) === null) {
      throw invalidOption('auth', `must be ${AUTH_SHAPE}, or a function that gives one`);
    }
  }

  hasPath(path: RegExp): boolean {
    return this.endpoints.every(({ base }) => path.test(base));
  }

  /** For what never changes. An answer other than null is kept, for every format and schema that needs it. */
  get<T>(path: string, interpret: Interpret<T | null>): Promise<T | null> {
    let answer = this.answers.get(path);
    if (answer === undefined) {
      answer = this.request(path, interpret);
      this.answers.set(path, answer);
      const forget = () => this.answers.delete(path);
      answer.then((found) => found ?? forget(), forget);
    }
    return answer as Promise<T | null>;
  }

  /** With a body, a POST. */
  async request<T>(path: string, interpret: Interpret<T>, body?: object): Promise<T> {
    let failure: unknown;
    for (const endpoint of this.endpoints) {
      try {
        const answer = await this.requestAt(endpoint, path, interpret, body);
        this.endpoints = [endpoint, ...this.endpoints.filter((other) => other !== endpoint)];
        return answer;
      } catch (error) {
        failure = error;
      }
    }
    throw failure;
  }

  private async headersFor({ credentials }: Endpoint): Promise<Record<string, string>> {
    const { auth = credentials, headers } = this.options;
    const always = { accept: `${MEDIA_TYPE}, application/json, */*;q=0.1`, ...headers };
    if (auth === undefined) return always;
    try {
      const header = authorization(typeof auth === 'function' ? await auth() : auth);
      if (header === null) throw new Error(`it must give ${AUTH_SHAPE}`);
      return { ...always, authorization: header };
    } catch (cause) {
      throw new RetryableError(`The schema registry's auth function failed: ${messageOf(cause)}`, {
        cause,
        unavailable: true,
      });
    }
  }

  private async requestAt<T>(
    endpoint: Endpoint,
    path: string,
    interpret: Interpret<T>,
    body?: object,
  ): Promise<T> {
    const { timeout = REGISTRY_TIMEOUT_MS } = this.options;
    const { base } = endpoint;
    const headers = await this.headersFor(endpoint);
    const post = body && {
      method: 'POST',
      body: JSON.stringify(body),
      headers: { 'content-type': MEDIA_TYPE, ...headers },
    };
    let response: Response;
    let reply: Reply;
    try {
      response = await fetch(base + path, { headers, ...post, signal: AbortSignal.timeout(timeout) });
      reply = await replyOf(response);
    } catch (error) {
      const { name, cause } = error as Error;
      const reason = (cause as NodeJS.ErrnoException | undefined)?.code ?? messageOf(cause ?? error);
      const what =
        name === 'TimeoutError' ? `did not answer within ${timeout} ms` : `cannot be reached: ${reason}`;
      throw new RetryableError(`The schema registry at ${base} ${what}`, { cause: error, unavailable: true });
    }
    const answer = interpret(reply);
    if (answer !== undefined) return answer;
    const retryAfter = Number(response.headers.get('retry-after')) * SECOND;
    throw new RetryableError(
      `The schema registry at ${base} answered HTTP ${reply.status}: ${adviceFor(reply.status)}`,
      { unavailable: true, ...(retryAfter > 0 && { retryAfter }) },
    );
  }
}
