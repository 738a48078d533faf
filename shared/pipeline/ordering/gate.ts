/** Keeps the lines of parked keys in the state table. */
import { sha256 } from '../../builtins.js';
import { DlqError } from '../../dlq-error.js';
import { checkVersion } from '../../envelope/envelope.js';
import type { Ports, StateKey, StateStore } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { CONTENDED_WRITE_TRIES, EMPTY_LINE_LIFETIME_MS, LINE_MAX_BYTES } from '../limits.js';
import { LINE_VERSION, type Line } from './key-queue.js';

export type GateWorld = Pick<Ports, 'state' | 'clock'>;

const ORDERING_KEY: StateKey = { group: 'pipeline', name: 'ordering' };

/** Whether the handler, when it last ran, had `ordering: 'key'`. A replay goes through the gate if so. */
export async function usesKeyOrdering(state: StateStore): Promise<boolean> {
  const [item] = await state.get<{ ordering: string }>([ORDERING_KEY]);
  return item?.value.ordering === 'key';
}

export async function tellOrdering(state: StateStore, ordering: 'invocation' | 'key'): Promise<void> {
  await state.put(ORDERING_KEY, { version: 1, ordering });
}

/** The key is hashed: it may be long or personal. Offsets compare only within a partition, so that is part of it. */
export function lineName({ topic, partition, key }: Source): string {
  return `${topic}/${partition}/${sha256(Buffer.from(key ?? '', 'base64'), 32)}`;
}

/** Every key of a batch is looked up, so lines are spread over sixteen of the table's partitions. */
const GROUPS = [...'0123456789abcdef'].map((digit) => `lines-${digit}`);

function stateKey(name: string): StateKey {
  return { group: `lines-${name.at(-1)}`, name };
}

function checked(line: Line | undefined): Line | null {
  if (line) checkVersion('parked key', line.version, LINE_VERSION);
  return line ?? null;
}

export async function readLines(state: StateStore, names: readonly string[]): Promise<(Line | null)[]> {
  return (await state.get<Line>(names.map(stateKey))).map((item) => checked(item?.value));
}

/** Every line in which a record waits. */
export async function* parkedLines(state: StateStore): AsyncIterable<{ name: string; line: Line }> {
  for (const group of GROUPS) {
    for await (const { name, value } of state.list<Line>(group)) {
      if (checked(value)?.marks.length) yield { name, line: value };
    }
  }
}

/** Applies `change` atomically, calling it again when another writer was first. The same line is not written. */
export async function changeLine<Result extends { line: Line | null }>(
  { state, clock }: GateWorld,
  name: string,
  change: (line: Line | null) => Result,
): Promise<Result> {
  for (let tries = 0; tries < CONTENDED_WRITE_TRIES; tries++) {
    const [item] = await state.get<Line>([stateKey(name)]);
    const before = checked(item?.value);
    const result = change(before);
    const { line } = result;
    if (!line || line === before) return result;
    const hasGrown = line.marks.length > (before?.marks.length ?? 0);
    if (hasGrown && JSON.stringify(line).length > LINE_MAX_BYTES) {
      throw new DlqError(
        'LINE_FULL',
        `${before?.marks.length ?? 0} records already wait behind one key (${name}). Its partition goes on when they have moved.`,
      );
    }
    const expiry = line.marks.length === 0 && { expiresAt: clock.now() + EMPTY_LINE_LIFETIME_MS };
    if (await state.put(stateKey(name), line, { ifRevision: item?.revision ?? null, ...expiry }))
      return result;
  }
  throw new DlqError('STATE_CONTENDED', `Too many writers are changing the parked key ${name} at once.`);
}
