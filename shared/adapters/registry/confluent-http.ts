/** Requests to a registry with Confluent's API. No message here holds a credential. */
import { unescape as percentDecode } from 'node:querystring';
import { invalidOption, messageOf } from '../../dlq-error.js';
import { RetryableError } from '../../failure/errors.js';
import { REGISTRY_ANSWER_MAX_BYTES } from '../../formats/limits.js';
import { type Fields, isFields } from '../../formats/objects.js';
import { SECOND } from '../../limits.js';

export type RegistryCredentials = { username: string; password: string } | { token: string };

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
export function authorization(credentials: RegistryCredentials): string | null {
  const { username, password, token } = (credentials ?? {}) as Fields;
  if (typeof token === 'string') return /^[!-~]+$/.test(token.trim()) ? `Bearer ${token.trim()}` : null;
  if (typeof username !== 'string' || typeof password !== 'string') return null;
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

async function jsonOf(response: Response): Promise<Fields> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of response.body ?? []) {
    length += chunk.length;
    if (length > REGISTRY_ANSWER_MAX_BYTES)
      throw new Error(`its answer is over ${REGISTRY_ANSWER_MAX_BYTES} bytes`);
    chunks.push(chunk);
  }
  try {
    const body: unknown = JSON.parse(Buffer.concat(chunks).toString());
    return isFields(body) ? body : {};
  } catch {
    return {};
  }
}

/** Subject, version and schema not found. A bare 404 is from a proxy or a wrong path, and says nothing of the id. */
const NOT_FOUND_CODES = new Set<unknown>([40401, 40402, 40403]);

function adviceFor(status: number): string {
  if (status === 401 || status === 403) return 'it refuses our credentials; check the option auth';
  if (status === 429 || status >= 500) return 'it is busy or failing';
  return "that is not a schema registry's answer; check the option url";
}

/** The answer that holds a schema, or null where the registry has none. Throws `RetryableError` otherwise. */
export async function getSchema(
  base: string,
  path: string,
  headers: Record<string, string>,
  timeout: number,
): Promise<Fields | null> {
  let response: Response;
  let body: Fields;
  try {
    response = await fetch(base + path, { headers, signal: AbortSignal.timeout(timeout) });
    body = await jsonOf(response);
  } catch (error) {
    const { name, cause } = error as Error;
    const reason = (cause as NodeJS.ErrnoException | undefined)?.code ?? messageOf(cause ?? error);
    const what =
      name === 'TimeoutError' ? `did not answer within ${timeout} ms` : `cannot be reached: ${reason}`;
    throw new RetryableError(`The schema registry at ${base} ${what}`, { cause: error });
  }
  if (response.ok && typeof body.schema === 'string') return body;
  if (response.status === 404 && NOT_FOUND_CODES.has(body.error_code)) return null;
  const retryAfter = Number(response.headers.get('retry-after')) * SECOND;
  throw new RetryableError(
    `The schema registry at ${base} answered HTTP ${response.status}: ${adviceFor(response.status)}`,
    retryAfter > 0 ? { retryAfter } : {},
  );
}
