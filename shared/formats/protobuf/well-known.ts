/** Messages that stand for one value arrive as that value, in the forms of Protobuf's JSON mapping. */
import type { Integer } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import { asObject, asString } from '../binary/values.js';
import { parseTime, unscaledAt, variableScaleDecimal } from '../exact-parse.js';
import { decimalText, scaledText, timestampText } from '../exact-text.js';
import type { Fields } from '../objects.js';

type Span = { seconds: Integer; nanos: number };

const NANOS_A_SECOND = 1_000_000_000;
const BIG_SECOND = BigInt(NANOS_A_SECOND);

function timestamp({ seconds, nanos }: Span): string {
  if (nanos < 0 || nanos >= NANOS_A_SECOND)
    throw new Fault("Expected a timestamp's nanos to be within a second");
  const millis = Number(seconds) * 1000 + nanos / 1_000_000;
  if (nanos % 1_000_000 === 0 && Number.isSafeInteger(millis)) return timestampText(millis, 3);
  const ticks = BigInt(seconds) * BIG_SECOND + BigInt(nanos);
  return nanos % 1000 === 0 ? timestampText(ticks / 1000n, 6) : timestampText(ticks, 9);
}

function duration({ seconds, nanos }: Span): string {
  const total = BigInt(seconds) * BIG_SECOND + BigInt(nanos);
  return `${scaledText(total, 9).replace(/\.?(?:000)+$/, '')}s`;
}

function timestampMessage(value: unknown): Span {
  if (!(value instanceof Date)) asString(value);
  const ticks = BigInt(parseTime({ kind: 'timestamp', precision: 9 }, value));
  const nanos = ((ticks % BIG_SECOND) + BIG_SECOND) % BIG_SECOND;
  return { seconds: (ticks - nanos) / BIG_SECOND, nanos: Number(nanos) };
}

function durationMessage(value: unknown): Span {
  const [, seconds] = /^(-?\d{1,19}(?:\.\d{1,9})?)s$/.exec(asString(value)) ?? [];
  if (seconds === undefined) throw new Fault('expected a duration, such as "1.500s"');
  const total = unscaledAt(9, seconds);
  return { seconds: total / BIG_SECOND, nanos: Number(total % BIG_SECOND) };
}

function jsonValueMessage(value: unknown): Fields {
  if (value === null) return { nullValue: null };
  if (typeof value === 'string') return { stringValue: value };
  if (typeof value === 'boolean') return { boolValue: value };
  if (typeof value === 'number' || typeof value === 'bigint') return { numberValue: value };
  return Array.isArray(value) ? { listValue: value } : { structValue: asObject(value) };
}

export interface WellKnown {
  fromMessage(message: never): unknown;
  /** Throws `Fault`. */
  toMessage(value: unknown): Fields;
}

const onlyField = (message: Fields): unknown => Object.values(message)[0] ?? null;
const holder = (name: string): WellKnown => ({
  fromMessage: onlyField,
  toMessage: (value) => ({ [name]: value }),
});

const DECIMAL: WellKnown = {
  fromMessage: ({ value, scale }: { value: Buffer; scale: number }) =>
    decimalText(value.length > 0 ? value : Buffer.of(0), scale),
  toMessage: variableScaleDecimal,
};

const WRAPPERS = ['Double', 'Float', 'Int64', 'UInt64', 'Int32', 'UInt32', 'Bool', 'String', 'Bytes'];

export const NULL_VALUE = '.google.protobuf.NullValue';
export const JSON_VALUE = '.google.protobuf.Value';

export const WELL_KNOWN: ReadonlyMap<string, WellKnown> = new Map<string, WellKnown>([
  ['.google.protobuf.Timestamp', { fromMessage: timestamp, toMessage: timestampMessage }],
  ['.google.protobuf.Duration', { fromMessage: duration, toMessage: durationMessage }],
  ['.google.protobuf.Struct', holder('fields')],
  [JSON_VALUE, { fromMessage: onlyField, toMessage: jsonValueMessage }],
  ['.google.protobuf.ListValue', holder('values')],
  ...WRAPPERS.map((name) => [`.google.protobuf.${name}Value`, holder('value')] as const),
  ['.confluent.type.Decimal', DECIMAL],
]);
