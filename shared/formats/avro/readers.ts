/** Readers of Avro's binary encoding. avsc's own trust counts, replace bad UTF-8 and cannot say where they failed. */
import type { Cursor } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import { generate, key } from '../binary/generate.js';
import { type Fields, setOwn } from '../objects.js';
import { MAP_BRANCH, markBranch } from './branches.js';

export type Reader = (cursor: Cursor) => unknown;

const int: Reader = (cursor) => cursor.sint32();
const longAsDouble: Reader = (cursor) => Number(cursor.sint64());
const float: Reader = (cursor) => cursor.float();
const bytes: Reader = (cursor) => cursor.buffer(cursor.sint32());
const string: Reader = (cursor) => cursor.text(cursor.sint32());

function boolean(cursor: Cursor): boolean {
  const byte = cursor.bytes[cursor.take(1)] as number;
  if (byte > 1) cursor.fail('Expected a boolean', cursor.at - 1);
  return byte === 1;
}

/** By the writer's type and then the reader's: every promotion that the specification allows. */
export const PRIMITIVES: Record<string, Record<string, Reader> | undefined> = {
  null: { null: () => null },
  boolean: { boolean },
  int: { int, long: int, float: int, double: int },
  long: { long: (cursor) => cursor.sint64(), float: longAsDouble, double: longAsDouble },
  float: { float, double: float },
  double: { double: (cursor) => cursor.double() },
  bytes: { bytes, string },
  string: { string, bytes },
};

export function failing(problem: string): Reader {
  return (cursor) => cursor.fail(problem);
}

/** A union's branches or an enum's symbols. */
export function choiceReader(what: string, choices: Reader[]): Reader {
  return (cursor) => {
    const start = cursor.at;
    const read = choices[cursor.sint32()];
    return read ? read(cursor) : cursor.fail(`Expected the number of ${what}`, start);
  };
}

/** How many items follow, paid for before any is made. Zero ends the array or map. */
function blockCount(cursor: Cursor): number {
  const count = Number(cursor.sint64());
  cursor.spend(Math.abs(count));
  // A negative count is followed by the block's size in bytes.
  if (count < 0) cursor.sint64();
  return Math.abs(count);
}

export function arrayReader(readItem: Reader): Reader {
  return (cursor) => {
    const items: unknown[] = [];
    for (let count = blockCount(cursor); count > 0; count = blockCount(cursor)) {
      try {
        while (count-- > 0) items.push(readItem(cursor));
      } catch (caught) {
        throw Fault.within(caught, items.length);
      }
    }
    return items;
  };
}

export function mapReader(readValue: Reader): Reader {
  return (cursor) => {
    const entries: Fields = {};
    for (let count = blockCount(cursor); count > 0; count = blockCount(cursor)) {
      cursor.spend(count);
      while (count-- > 0) {
        const name = cursor.text(cursor.sint32());
        try {
          setOwn(entries, name, readValue(cursor));
        } catch (caught) {
          throw Fault.within(caught, name);
        }
      }
    }
    return markBranch(entries, MAP_BRANCH);
  };
}

export interface FieldStep {
  name: string;
  read: Reader;
}

/** Runs `steps` in order. The record has the `kept` ones, in that order; the others are read past. */
export function recordReader(fullName: string, steps: FieldStep[], kept: FieldStep[]): Reader {
  const positions = new Map(steps.map((step, index) => [step, index]));
  const readers = Object.fromEntries(steps.map(({ read }, index) => [`read${index}`, read]));
  return generate(
    { ...readers, Fault, markBranch, fullName, names: steps.map(({ name }) => name) },
    `function readRecord(cursor) {
      cursor.enter(${steps.length + 1});
      let field = 0;
      try {
        ${steps.map((_, index) => `field = ${index}; const value${index} = read${index}(cursor);`).join('\n')}
        cursor.leave();
        return markBranch({ ${kept.map((step) => `${key(step.name)}: value${positions.get(step)}`).join(', ')} }, fullName);
      } catch (caught) {
        throw Fault.within(caught, names[field]);
      }
    }`,
  );
}
