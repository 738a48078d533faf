/** Checks a value that is about to be written. Each `as…` gives the value back, or throws `Fault`. */
import { classGetters, type Fields, isPlainObject } from '../objects.js';
import type { Integer } from './cursor.js';
import { Fault, misfit } from './fault.js';

function integerWithin(least: Integer, most: Integer): (value: unknown) => Integer {
  const [low, high] = [Number(least), Number(most)];
  return (value) => {
    if (Number.isSafeInteger(value) && (value as number) >= low && (value as number) <= high) {
      return value as number;
    }
    if (typeof value !== 'number' && typeof value !== 'bigint') throw misfit('an integer', value);
    if (!(value >= least && value <= most)) throw new Fault(`expected an integer from ${least} to ${most}`);
    if (typeof value === 'bigint') return value;
    throw new Fault(
      Number.isInteger(value)
        ? 'a number past 2^53 may have been rounded: give a bigint'
        : 'expected an integer, found a fraction',
    );
  };
}

export const signedOf = (bits: number): ((value: unknown) => Integer) =>
  integerWithin(-(1n << BigInt(bits - 1)), (1n << BigInt(bits - 1)) - 1n);

const [signed32, unsigned32] = [signedOf(32), integerWithin(0, 2 ** 32 - 1)];

export const asInt32 = (value: unknown): number => Number(signed32(value));
export const asUint32 = (value: unknown): number => Number(unsigned32(value));
export const asInt64 = signedOf(64);
export const asUint64 = integerWithin(0, (1n << 64n) - 1n);

/** Whether a signed 64-bit integer holds it exactly. */
export function fitsInt64(value: unknown): value is Integer {
  return typeof value === 'bigint' ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value);
}

export function asDouble(value: unknown): number {
  if (typeof value === 'number') return value;
  if (typeof value !== 'bigint') throw misfit('a number', value);
  const near = Number(value);
  if (!Number.isFinite(near) || BigInt(near) !== value)
    throw new Fault('has more digits than a double holds');
  return near;
}

/** Few decimal fractions are exact as a float, so the nearest float is taken. One that overflows is refused. */
export function asFloat(value: unknown): number {
  const number = asDouble(value);
  if (Number.isFinite(number) && !Number.isFinite(Math.fround(number))) {
    throw new Fault('is too large for a float');
  }
  return number;
}

export function asBoolean(value: unknown): boolean {
  if (typeof value !== 'boolean') throw misfit('a boolean', value);
  return value;
}

export function asString(value: unknown): string {
  if (typeof value !== 'string') throw misfit('a string', value);
  return value;
}

export function asBytes(value: unknown): Uint8Array {
  if (!(value instanceof Uint8Array)) throw misfit('bytes', value);
  return value;
}

export function asArray(value: unknown): unknown[] {
  if (!Array.isArray(value)) throw misfit('an array', value);
  return value;
}

export function asObject(value: unknown): Fields {
  if (!isPlainObject(value)) throw misfit('an object', value);
  return value;
}

/** For where no schema says which members to write: a class's getter may be its data, or a mere convenience. */
export function refuseGetters(object: object): void {
  if (object.constructor === Object) return;
  const [name] = classGetters(object);
  if (name === undefined) return;
  throw Fault.within(new Fault("is a class's getter, which would be left out: give a plain object"), name);
}

export function asEntries(value: unknown): [string, unknown][] {
  const object = asObject(value);
  refuseGetters(object);
  return Object.entries(object);
}

/** As `asObject`, for an object that is then read by these names. They find a class's getters, and no method. */
export function membersReader(names: ReadonlySet<string>): (value: unknown) => Fields {
  const shadows = [...names].some((name) => name in Object.prototype);
  return (value) => {
    const object = asObject(value);
    if (!shadows && object.constructor === Object) return object;
    const members: Fields = Object.assign(Object.create(null), object);
    const getters = classGetters(object);
    for (const name of names) {
      if (!(name in members) && (getters.includes(name) || Object.hasOwn(object, name)))
        members[name] = object[name];
    }
    return members;
  };
}

/** A field that the schema lacks would be lost, and is most often a misspelt one. */
export function refuseUnknownFields(value: Fields, known: ReadonlySet<string>): void {
  for (const name in value) {
    if (!known.has(name) && value[name] !== undefined && Object.hasOwn(value, name)) {
      throw Fault.within(new Fault('the schema has no such field'), name);
    }
  }
}
