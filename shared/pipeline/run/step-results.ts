/**
 * The result of a once-only step, as text that gives the same value back. It is stored, so a later release must
 * read it. JSON's own values stay as they are, and any other is an array that starts with its type's name.
 */

/** A result that nests deeper probably holds itself. */
const STEP_RESULT_MAX_DEPTH = 64;

/** `lost` says why the result of a step that did succeed could not be kept. */
export type StepResult = { isAsync: boolean; value: unknown } | { lost: string };

type Tagged = [type: string, ...parts: unknown[]];

function objectToJson(value: object, each: (item: unknown) => unknown): unknown {
  const entries = (pairs: Iterable<[unknown, unknown]>): unknown[] =>
    Array.from(pairs, (pair) => pair.map(each));
  if (Buffer.isBuffer(value)) return ['Buffer', value.toString('base64')];
  // By name, since a test runner or `vm` may have made the value with classes of its own.
  const type: string | undefined = Object.getPrototypeOf(value)?.constructor?.name;
  switch (type) {
    case 'Array':
      return ['Array', ...Array.from(value as unknown[], each)];
    case 'Object':
    case undefined:
      return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, each(item)]));
    case 'Date':
      return ['Date', String((value as Date).getTime())];
    case 'Uint8Array':
      return ['Uint8Array', Buffer.from(value as Uint8Array).toString('base64')];
    case 'Map':
      return ['Map', ...entries(value as Map<unknown, unknown>)];
    case 'Set':
      return ['Set', ...Array.from(value as Set<unknown>, each)];
    default:
      throw new TypeError(`it holds a ${type || 'class instance'}`);
  }
}

function toJson(value: unknown, depth: number): unknown {
  if (depth > STEP_RESULT_MAX_DEPTH)
    throw new TypeError(`it nests deeper than ${STEP_RESULT_MAX_DEPTH} levels`);
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
  if (value === undefined) return ['undefined'];
  if (typeof value === 'bigint') return ['bigint', String(value)];
  if (typeof value === 'object') return objectToJson(value, (item) => toJson(item, depth + 1));
  if (typeof value !== 'number') throw new TypeError(`it holds a ${typeof value}`);
  if (Object.is(value, -0)) return ['number', '-0'];
  return Number.isFinite(value) ? value : ['number', String(value)];
}

const READERS: Record<string, (parts: never[]) => unknown> = {
  undefined: () => undefined,
  bigint: ([digits]: string[]) => BigInt(digits as string),
  number: ([text]) => Number(text),
  Date: ([time]) => new Date(Number(time)),
  Buffer: ([base64]: string[]) => Buffer.from(base64 as string, 'base64'),
  Uint8Array: ([base64]: string[]) => new Uint8Array(Buffer.from(base64 as string, 'base64')),
  Array: (items) => items.map(fromJson),
  Set: (items) => new Set(items.map(fromJson)),
  Map: (pairs: unknown[][]) => new Map(pairs.map(([key, value]) => [fromJson(key), fromJson(value)])),
};

function fromJson(json: unknown): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (!Array.isArray(json))
    return Object.fromEntries(Object.entries(json).map(([name, item]) => [name, fromJson(item)]));
  const [type, ...parts] = json as Tagged;
  if (!Object.hasOwn(READERS, type))
    throw new TypeError(`A step's stored result has the unknown type "${type}"`);
  return READERS[type]?.(parts as never[]);
}

/** Throws a `TypeError`, whose message follows "because", for a value that would not come back the same. */
export function writeStepResult(result: StepResult): string {
  return JSON.stringify(
    'lost' in result ? result : { async: result.isAsync, value: toJson(result.value, 0) },
  );
}

export function readStepResult(text: string): StepResult {
  const stored = JSON.parse(text);
  return 'lost' in stored ? stored : { isAsync: stored.async, value: fromJson(stored.value) };
}
