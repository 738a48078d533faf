/** Decimals and times as text, since a double rounds the first and a `Date` holds neither microseconds nor a bare day. */
import type { Integer } from './binary/cursor.js';
import { Fault } from './binary/fault.js';
import { MAX_NUMBER_DIGITS } from './limits.js';

const DIGITS_PER_BYTE = Math.log10(256);

/** `unscaled` is big-endian two's complement, as Java writes a BigInteger. */
export function decimalText(unscaled: Buffer, scale: number): string {
  if (unscaled.length === 0) throw new Fault('Expected a decimal, found no bytes');
  if (unscaled.length * DIGITS_PER_BYTE > MAX_NUMBER_DIGITS || Math.abs(scale) > MAX_NUMBER_DIGITS) {
    throw new Fault(`Expected a decimal of up to ${MAX_NUMBER_DIGITS} digits`);
  }
  const value =
    unscaled.length <= 6
      ? unscaled.readIntBE(0, unscaled.length)
      : BigInt.asIntN(unscaled.length * 8, BigInt(`0x${unscaled.toString('hex')}`));
  return scaledText(value, scale);
}

export function scaledText(value: Integer, scale: number): string {
  if (scale <= 0) return Number(value) === 0 ? '0' : `${value}${'0'.repeat(-scale)}`;
  const digits = `${value < 0 ? -value : value}`.padStart(scale + 1, '0');
  return `${value < 0 ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

export const UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

export const uuidBytes = (text: string): Buffer => Buffer.from(text.replaceAll('-', ''), 'hex');

export function uuidText(bytes: Buffer, start = 0): string {
  const hex = bytes.toString('hex', start, start + 16);
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-${hex.slice(12, 16)}-${hex.slice(16, 20)}-${hex.slice(20)}`;
}

/** Digits after the seconds: milliseconds, microseconds or nanoseconds. */
export type Precision = 3 | 6 | 9;

export const SECONDS_A_DAY = 86_400;
/** The calendar repeats after 400 years, which brings any day within the range of a `Date`. */
export const DAYS_IN_400_YEARS = 146_097;

const pad = (value: number, digits: number): string => `${value}`.padStart(digits, '0');

let lastDay = 0;
let lastDate = '1970-01-01';

/** `2026-03-01`, from days since 1970. Years outside 0 to 9999 have a sign, as in ISO 8601. */
export function dateText(day: number): string {
  if (day === lastDay) return lastDate;
  const cycles = Math.floor(day / DAYS_IN_400_YEARS);
  const date = new Date((day - cycles * DAYS_IN_400_YEARS) * SECONDS_A_DAY * 1000);
  const year = date.getUTCFullYear() + cycles * 400;
  const yearText = year >= 0 && year <= 9999 ? pad(year, 4) : (year < 0 ? '-' : '+') + pad(Math.abs(year), 6);
  lastDay = day;
  lastDate = `${yearText}-${pad(date.getUTCMonth() + 1, 2)}-${pad(date.getUTCDate(), 2)}`;
  return lastDate;
}

/** Whole units, rounded down, and what is left. */
function divide(ticks: Integer, perUnit: number): [number, number] {
  if (typeof ticks === 'number') {
    const rest = ticks % perUnit;
    const units = (ticks - rest) / perUnit;
    return rest < 0 ? [units - 1, rest + perUnit] : [units, rest];
  }
  const [units, rest] = divide(Number(ticks % BigInt(perUnit)), perUnit);
  return [Number(ticks / BigInt(perUnit)) + units, rest];
}

/** `14:03:07.120`. MySQL's TIME is a span, so it may be negative or pass 24 hours. */
function timeText(ticks: Integer, precision: Precision): string {
  if (ticks < 0) return `-${timeText(-ticks, precision)}`;
  const [minutes, rest] = divide(ticks, 60 * 10 ** precision);
  const seconds = pad(rest, 2 + precision);
  return `${pad(Math.floor(minutes / 60), 2)}:${pad(minutes % 60, 2)}:${seconds.slice(0, 2)}.${seconds.slice(2)}`;
}

/** `2026-03-01T14:03:07.120`, from ticks since 1970. */
export function localTimestampText(ticks: Integer, precision: Precision): string {
  const [day, rest] = divide(ticks, SECONDS_A_DAY * 10 ** precision);
  return `${dateText(day)}T${timeText(rest, precision)}`;
}

export function timestampText(ticks: Integer, precision: Precision): string {
  return `${localTimestampText(ticks, precision)}Z`;
}

/** The integers that stand for PostgreSQL's infinite times. The first of each sign is the one to write. */
type Infinities = ReadonlyMap<Integer, 'infinity' | '-infinity'>;

/** What an integer that stands for a time counts. */
export type TimeType = { infinities?: Infinities } & (
  | { kind: 'date' }
  | { kind: 'time' | 'timestamp' | 'local-timestamp'; precision: Precision }
);

const TEXTS = { time: timeText, timestamp: timestampText, 'local-timestamp': localTimestampText };

export function timeFormatter(type: TimeType): (ticks: Integer) => string {
  const finite = (ticks: Integer): string =>
    type.kind === 'date' ? dateText(Number(ticks)) : TEXTS[type.kind](ticks, type.precision);
  const { infinities } = type;
  return infinities ? (ticks) => infinities.get(ticks) ?? finite(ticks) : finite;
}

const infinite = (...pairs: [Integer, Integer][]): Infinities =>
  new Map(pairs.flatMap(([late, early]) => [[late, 'infinity'] as const, [early, '-infinity'] as const]));

export const INFINITE_TIMESTAMPS = infinite([9223372036825200000n, -9223372036832400000n]);
const INFINITE_NANOS = infinite([2n ** 63n - 1n, -(2n ** 63n)]);
/** From the log, and from a snapshot, in which the JDBC driver's day overflows 32 bits and depends on the zone. */
const INFINITE_DATES = infinite(
  [-2147472692, -2147472691],
  [-622191234, -625821272],
  [-622191233, -625821271],
);

/** Kafka Connect's and Debezium's names for such integers. */
export const CONNECT_TIMES: ReadonlyMap<unknown, TimeType> = new Map<string, TimeType>([
  ['org.apache.kafka.connect.data.Date', { kind: 'date', infinities: INFINITE_DATES }],
  ['org.apache.kafka.connect.data.Time', { kind: 'time', precision: 3 }],
  [
    'org.apache.kafka.connect.data.Timestamp',
    { kind: 'timestamp', precision: 3, infinities: INFINITE_TIMESTAMPS },
  ],
  ['io.debezium.time.Date', { kind: 'date', infinities: INFINITE_DATES }],
  ['io.debezium.time.Time', { kind: 'time', precision: 3 }],
  ['io.debezium.time.MicroTime', { kind: 'time', precision: 6 }],
  ['io.debezium.time.NanoTime', { kind: 'time', precision: 9 }],
  ['io.debezium.time.Timestamp', { kind: 'local-timestamp', precision: 3, infinities: INFINITE_TIMESTAMPS }],
  [
    'io.debezium.time.MicroTimestamp',
    { kind: 'local-timestamp', precision: 6, infinities: INFINITE_TIMESTAMPS },
  ],
  ['io.debezium.time.NanoTimestamp', { kind: 'local-timestamp', precision: 9, infinities: INFINITE_NANOS }],
]);

export const VARIABLE_SCALE_DECIMAL = 'io.debezium.data.VariableScaleDecimal';
