/** Messages that stand for one value arrive as that value, in the forms of Protobuf's JSON mapping. */
import type { Integer } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import { decimalText, timestampText } from '../exact-text.js';
import type { Fields } from '../objects.js';

type Span = { seconds: Integer; nanos: number };

const NANOS_A_SECOND = 1_000_000_000;

function timestamp({ seconds, nanos }: Span): string {
  if (nanos < 0 || nanos >= NANOS_A_SECOND)
    throw new Fault("Expected a timestamp's nanos to be within a second");
  const millis = Number(seconds) * 1000 + nanos / 1_000_000;
  if (nanos % 1_000_000 === 0 && Number.isSafeInteger(millis)) return timestampText(millis, 3);
  const ticks = BigInt(seconds) * BigInt(NANOS_A_SECOND) + BigInt(nanos);
  return nanos % 1000 === 0 ? timestampText(ticks / 1000n, 6) : timestampText(ticks, 9);
}

function duration({ seconds, nanos }: Span): string {
  const total = BigInt(seconds) * BigInt(NANOS_A_SECOND) + BigInt(nanos);
  const digits = `${total < 0 ? -total : total}`.padStart(10, '0');
  const fraction = digits.slice(-9).replace(/(?:000)+$/, '');
  return `${total < 0 ? '-' : ''}${digits.slice(0, -9)}${fraction && `.${fraction}`}s`;
}

const onlyField = (message: Fields): unknown => Object.values(message)[0] ?? null;

const WRAPPERS = ['Double', 'Float', 'Int64', 'UInt64', 'Int32', 'UInt32', 'Bool', 'String', 'Bytes'];

export const WELL_KNOWN: ReadonlyMap<string, (message: never) => unknown> = new Map<
  string,
  (message: never) => unknown
>([
  ['.google.protobuf.Timestamp', timestamp],
  ['.google.protobuf.Duration', duration],
  ['.google.protobuf.Struct', onlyField],
  ['.google.protobuf.Value', onlyField],
  ['.google.protobuf.ListValue', onlyField],
  ...WRAPPERS.map((name) => [`.google.protobuf.${name}Value`, onlyField] as const),
  [
    '.confluent.type.Decimal',
    ({ value, scale }: { value: Buffer; scale: number }) =>
      decimalText(value.length > 0 ? value : Buffer.of(0), scale),
  ],
]);

export const NULL_VALUE = '.google.protobuf.NullValue';
