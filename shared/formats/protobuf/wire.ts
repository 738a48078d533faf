/** Protobuf's wire types, and readers for what needs no schema. */
import type { Cursor } from '../binary/cursor.js';

export const VARINT = 0;
const EIGHT_BYTES = 1;
export const WITH_LENGTH = 2;
export const GROUP_START = 3;
export const GROUP_END = 4;
const FOUR_BYTES = 5;

/** `previous` is the field's value so far: a message that comes twice is merged. */
export type Reader = (cursor: Cursor, previous?: unknown) => unknown;

export interface ValueType {
  wire: number;
  read: Reader;
  /** The value of a field that was left out. */
  empty(): unknown;
}

const number = (wire: number, read: Reader): ValueType => ({ wire, read, empty: () => 0 });

export const SCALARS: Record<string, ValueType | undefined> = {
  int32: number(VARINT, (cursor) => cursor.int32()),
  uint32: number(VARINT, (cursor) => cursor.uint32()),
  sint32: number(VARINT, (cursor) => cursor.sint32()),
  int64: number(VARINT, (cursor) => cursor.int64()),
  uint64: number(VARINT, (cursor) => cursor.uint64()),
  sint64: number(VARINT, (cursor) => cursor.sint64()),
  fixed32: number(FOUR_BYTES, (cursor) => cursor.fixed32()),
  sfixed32: number(FOUR_BYTES, (cursor) => cursor.sfixed32()),
  float: number(FOUR_BYTES, (cursor) => cursor.float()),
  fixed64: number(EIGHT_BYTES, (cursor) => cursor.fixed64()),
  sfixed64: number(EIGHT_BYTES, (cursor) => cursor.sfixed64()),
  double: number(EIGHT_BYTES, (cursor) => cursor.double()),
  bool: { wire: VARINT, read: (cursor) => cursor.uint64() !== 0, empty: () => false },
  string: { wire: WITH_LENGTH, read: (cursor) => cursor.text(cursor.uint32()), empty: () => '' },
  bytes: { wire: WITH_LENGTH, read: (cursor) => cursor.buffer(cursor.uint32()), empty: () => NO_BYTES },
};

const NO_BYTES = Buffer.alloc(0);

export const tagOf = (fieldNumber: number, wire: number): number => fieldNumber * 8 + wire;

/** Reads a length and confines the cursor to it. Gives the end to put back afterwards. */
export function narrow(cursor: Cursor): number {
  const outerEnd = cursor.end;
  const start = cursor.take(cursor.uint32());
  cursor.end = cursor.at;
  cursor.at = start;
  return outerEnd;
}

/** Moves past a field that the schema does not have, as one from a newer writer. */
export function skipField(cursor: Cursor, tag: number): void {
  const wire = tag < 8 ? null : tag & 7;
  if (wire === VARINT) cursor.uint64();
  else if (wire === EIGHT_BYTES) cursor.take(8);
  else if (wire === WITH_LENGTH) cursor.take(cursor.uint32());
  else if (wire === FOUR_BYTES) cursor.take(4);
  else if (wire === GROUP_START) {
    cursor.enter(0);
    const endTag = tagOf(tag >>> 3, GROUP_END);
    for (let inner = cursor.uint32(); inner !== endTag; inner = cursor.uint32()) skipField(cursor, inner);
    cursor.leave();
  } else cursor.fail("Expected a field's tag", cursor.at - 1);
}
