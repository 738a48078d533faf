/** A plan's records, in parts. A part points into the archive and holds no payload. */
import { DlqError } from '../../base/dlq-error.js';
import type { Archive, AttemptRef } from '../../ports.js';
import { attemptPrefix, readDocument, writeDocument } from './stored.js';

export interface PartRow {
  /** An index into the part's objects, and a line there: the id's latest open failure. */
  object: number;
  line: number;
  /** An index into the plan's groups. */
  group: number;
  /** Roughly the size of its key and value. */
  bytes: number;
  /** The objects that hold its other open failures. */
  also?: number[];
  /** The groups that hold earlier records of its key. */
  after?: number[];
}

export interface Part {
  objects: string[];
  rows: PartRow[];
  /** They waited behind a dead letter, and need not be in the selection. Nothing later of their keys has run. */
  areFollowers?: true;
}

const partKey = (ref: AttemptRef, number: number): string => `${attemptPrefix(ref)}part-${number}.json.gz`;

export function writePart(archive: Archive, ref: AttemptRef, number: number, part: Part): Promise<void> {
  return writeDocument(archive, partKey(ref, number), part);
}

export async function readPart(archive: Archive, ref: AttemptRef, number: number): Promise<Part> {
  const part = await readDocument<Part>(archive, partKey(ref, number));
  if (part) return part;
  throw new DlqError(
    'REPLAY_UNREADABLE',
    `${partKey(ref, number)} is missing. Resume the replay, which plans anew.`,
  );
}

export function range(start: number, end: number): number[] {
  return Array.from({ length: Math.max(0, end - start) }, (_, index) => start + index);
}
