/** The way back from `exact-text.ts`. Nothing is rounded: what a field cannot hold throws `Fault`. */
import { exactInteger, type Integer } from './binary/cursor.js';
import { Fault, misfit } from './binary/fault.js';
import { DAYS_IN_400_YEARS, dateText, type Precision, SECONDS_A_DAY, type TimeType } from './exact-text.js';
import { MAX_NUMBER_DIGITS } from './limits.js';

export interface Decimal {
  unscaled: bigint;
  /** How many of the digits are after the point. */
  scale: number;
}

const DECIMAL = /^([+-]?\d+)(?:\.(\d+))?(?:e([+-]?\d{1,4}))?$/i;

export function parseDecimal(value: unknown): Decimal {
  const isNumber = typeof value === 'number' || typeof value === 'bigint';
  if (!isNumber && typeof value !== 'string') throw misfit('a decimal', value);
  const [, whole, fraction = '', exponent = 0] = DECIMAL.exec(`${value}`) ?? [];
  if (whole === undefined) throw new Fault('expected a decimal, such as "-12.34"');
  const scale = fraction.length - Number(exponent);
  if (whole.length + fraction.length > MAX_NUMBER_DIGITS + 2 || Math.abs(scale) > MAX_NUMBER_DIGITS) {
    throw new Fault(`expected a decimal of up to ${MAX_NUMBER_DIGITS} digits`);
  }
  return { unscaled: BigInt(whole + fraction), scale };
}

/** The digits of a decimal that has exactly `scale` of them after the point. */
export function unscaledAt(scale: number, value: unknown): bigint {
  const decimal = parseDecimal(value);
  const factor = 10n ** BigInt(Math.abs(scale - decimal.scale));
  if (scale >= decimal.scale) return decimal.unscaled * factor;
  if (decimal.unscaled % factor !== 0n) throw new Fault(`has more digits than the scale of ${scale} allows`);
  return decimal.unscaled / factor;
}

/** Big-endian two's complement, as Java writes a BigInteger: in as few bytes as hold it, or in `size`. */
export function twosComplement(value: bigint, size?: number): Buffer {
  const needed = Math.floor((value < 0n ? ~value : value).toString(2).length / 8) + 1;
  const length = size ?? needed;
  if (needed > length) throw new Fault(`does not fit in ${length} bytes`);
  return Buffer.from(
    BigInt.asUintN(length * 8, value)
      .toString(16)
      .padStart(length * 2, '0'),
    'hex',
  );
}

/** Debezium's decimal for a column that has no fixed scale. */
export function variableScaleDecimal(value: unknown): { scale: number; value: Buffer } {
  const { unscaled, scale } = parseDecimal(value);
  return { scale, value: twosComplement(unscaled) };
}

const DATE = /^(\d{4}|[+-]\d{6,12})-(\d\d)-(\d\d)$/;
const TIME = /^(-?)(\d{2,13}):([0-5]\d)(?::([0-5]\d)(?:\.(\d+))?)?$/;
const TIMESTAMP = /^(.{10,19})[T ]((?:[01]\d|2[0-3]):[\d:.]+)(Z|[+-]\d\d(?::?[0-5]\d)?)?$/i;

function dayOf(text: string): number {
  const [, year, month, dayOfMonth] = DATE.exec(text) ?? [];
  // Within 2000 to 2399, since `Date.UTC` has a limited range and reads the years 0 to 99 as 1900 to 1999.
  const cycles = Math.floor(Number(year) / 400) - 5;
  const millis = Date.UTC(Number(year) - cycles * 400, Number(month) - 1, Number(dayOfMonth));
  const day = millis / (SECONDS_A_DAY * 1000) + cycles * DAYS_IN_400_YEARS;
  // `Date.UTC` takes February 30 for a day in March.
  if (Number.isNaN(day) || dateText(day) !== text) throw new Fault('expected a date, such as "2024-02-29"');
  return day;
}

/** `extraSeconds` are added to the time. */
function ticksOf(text: string, precision: Precision, extraSeconds = 0): Integer {
  const [, minus, hours, minutes, seconds = 0, fraction = ''] = TIME.exec(text) ?? [];
  if (hours === undefined) throw new Fault('expected a time, such as "14:03:07.120"');
  if (fraction.length > precision && /[1-9]/.test(fraction.slice(precision))) {
    throw new Fault(`has more than the ${precision} digits after the seconds that the field holds`);
  }
  const inDay = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  const rest = Number(fraction.slice(0, precision).padEnd(precision, '0'));
  const whole = (extraSeconds + inDay) * 10 ** precision;
  const ticks =
    Math.abs(whole) < Number.MAX_SAFE_INTEGER - 10 ** precision
      ? whole + rest
      : exactInteger((BigInt(extraSeconds) + BigInt(inDay)) * 10n ** BigInt(precision) + BigInt(rest));
  return minus && ticks ? -ticks : ticks;
}

function offsetSeconds(zone: string): number {
  const digits = zone.slice(1).replace(':', '');
  const seconds = Number(digits.slice(0, 2)) * 3600 + Number(digits.slice(2)) * 60;
  return zone.startsWith('-') ? -seconds : seconds;
}

function timestampOf(text: string, precision: Precision, isLocal: boolean): Integer {
  const [, date, time = '', zone] = TIMESTAMP.exec(text) ?? [];
  if (date === undefined || isLocal !== (zone === undefined)) {
    const [zoned, letter] = isLocal ? ['no', ''] : ['a', 'Z'];
    throw new Fault(`expected a timestamp with ${zoned} time zone, such as "2026-03-01T14:03:07${letter}"`);
  }
  return ticksOf(time, precision, dayOf(date) * SECONDS_A_DAY - offsetSeconds(zone ?? ''));
}

/** The integer that stands for a time, from its text, from the integer itself, or for an instant from a `Date`. */
export function parseTime(type: TimeType, value: unknown): Integer {
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) return value as Integer;
  // `toJSON` gives null for an invalid date.
  const text = value instanceof Date && type.kind === 'timestamp' ? `${value.toJSON()}` : value;
  if (typeof text !== 'string') throw misfit(`a ${type.kind} as text`, value);
  for (const [ticks, word] of type.infinities ?? []) if (text === word) return ticks;
  if (type.kind === 'date') return dayOf(text);
  if (type.kind === 'time') return ticksOf(text, type.precision);
  return timestampOf(text, type.precision, type.kind === 'local-timestamp');
}
