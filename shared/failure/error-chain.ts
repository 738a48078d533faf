/** Reads the fields that clients commonly put on an error, and on the errors that it wraps. */
import { types } from 'node:util';
import { CAUSE_MAX_DEPTH, SECOND } from '../base/limits.js';

/** Any object that was thrown. Its fields can be of any type, so each is compared or checked before use. */
export interface Thrown {
  readonly [field: string]: unknown;
}

/** Follows a path of field names, as far as there are objects. */
export function fieldOf(value: unknown, ...path: string[]): unknown {
  for (const name of path) value = (value as Thrown | null | undefined)?.[name];
  return value;
}

export const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');

export const isErrorLike = (value: unknown): value is Error => typeof fieldOf(value, 'message') === 'string';

const isObject = (value: unknown): value is Thrown => typeof value === 'object' && value !== null;

/** Not `instanceof` alone: under Jest, Node's own errors are of another realm. */
const isError = (value: unknown): boolean => value instanceof Error || types.isNativeError(value);

/** An error, or the first in a list or a plain object: Node has a list with one for each address of a host. */
function errorIn(value: unknown): unknown {
  if (isError(value)) return value;
  if (Array.isArray(value)) return isError(value[0]) ? value[0] : undefined;
  return fieldOf(value, 'constructor') === Object ? Object.values(value as object).find(isError) : undefined;
}

/** Clients that are older than `cause` each have a field of their own: `originalError`, `parent`, `driverError`. */
function wrappedBy(error: Thrown): unknown {
  if (isObject(error.cause)) return error.cause;
  for (const name of Object.getOwnPropertyNames(error)) {
    // Reading `stack` formats it.
    const carried = name === 'stack' ? undefined : orElse(() => errorIn(error[name]), undefined);
    if (carried) return carried;
  }
  return undefined;
}

/** The error and those it wraps, outermost first. */
export function errorChain(error: unknown): Thrown[] {
  const chain: Thrown[] = [];
  for (let link = error; isObject(link) && !chain.includes(link); link = wrappedBy(link)) {
    if (chain.push(link) === CAUSE_MAX_DEPTH) break;
  }
  return chain;
}

/** The database's own code is in `originalCode` for Prisma, and in `number` for SQL Server. */
export const codeOf = (error: Thrown): unknown =>
  (error.code === 'EREQUEST' ? error.number : undefined) ?? error.code ?? error.originalCode;

/** As nginx and AWS's load balancers write it. Some clients make it their message, and drop the status. */
const ERROR_PAGE = /^<html>\s*<head><title>(\d{3}) /;

/** The HTTP statuses of 400 and up that an error carries. */
export function httpStatusesOf(error: Thrown): number[] {
  return [
    error.status,
    error.statusCode,
    fieldOf(error.response, 'status'),
    fieldOf(error.response, 'statusCode'),
    fieldOf(error.$metadata, 'httpStatusCode'),
    Number(ERROR_PAGE.exec(textOf(error.message))?.[1]),
  ].filter((status): status is number => typeof status === 'number' && status >= 400 && status < 600);
}

/** `name` is in lower case. */
export function httpHeaderOf(error: Thrown, name: string): string {
  const headers = fieldOf(error.response ?? error.$response, 'headers') ?? error.headers;
  const get = fieldOf(headers, 'get');
  if (typeof get === 'function') return textOf(get.call(headers, name));
  return textOf(Object.entries(headers ?? {}).find(([key]) => key.toLowerCase() === name)?.[1]);
}

/** In milliseconds. HTTP gives `Retry-After` in seconds or as a date. */
export function retryAfterOf(error: Thrown, now: number): number {
  const header = httpHeaderOf(error, 'retry-after');
  const wait = /^\d+(\.\d+)?$/.test(header) ? Math.ceil(Number(header) * SECOND) : Date.parse(header) - now;
  return Math.max(0, wait || 0);
}

/** Free text is left out, because `redact` does not see the code. */
const CODE = /^[\w.-]{1,64}$/;

/** Prisma's codes that only say "the database refused", and a DOMException's numbers for an abort and a timeout. */
const isVague = ({ code, name }: Thrown): boolean =>
  code === 'P2010' ||
  code === 'P2039' ||
  (typeof code === 'number' && (name === 'AbortError' || name === 'TimeoutError'));

/** The outermost HTTP status or code, such as `503`, `23505` or `ECONNRESET`. */
export function errorCode(chain: Thrown[]): string | undefined {
  for (const error of chain) {
    const code = httpStatusesOf(error)[0] ?? (isVague(error) ? undefined : codeOf(error));
    if ((typeof code === 'string' || typeof code === 'number') && CODE.test(String(code)))
      return String(code);
  }
  return undefined;
}

/** What is thrown can be anything, such as a revoked proxy or an object whose getters throw. */
export function orElse<T>(read: () => T, fallback: T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}
