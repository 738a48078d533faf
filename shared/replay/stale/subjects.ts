/** What a record is about, as hashes: its key, or for change data its rows. Records with a subject in common have an order. */
import { keyHash } from '../../archive/summary.js';
import { canal } from '../../formats/cdc/canal.js';
import type { Change } from '../../formats/cdc/change.js';
import { debezium } from '../../formats/cdc/debezium.js';
import { maxwell } from '../../formats/cdc/maxwell.js';
import { FILTERED, type Format } from '../../formats/format.js';
import { type Source, toBytes } from '../../record/source.js';

export interface Subjects {
  /** What the record changes. */
  changes: number[];
  /** A later record that changes one of these supersedes it. Null where that cannot be told. */
  supersededBy: number[] | null;
}

const FORMATS: Record<string, Format<Change[]>> = {
  canal: canal(),
  debezium: debezium(),
  maxwell: maxwell(),
};

/** A producer may write one value as a number and as text. */
const subject = (...parts: unknown[]): number =>
  keyHash(JSON.stringify(parts, (_name, value) => (typeof value === 'object' ? value : String(value))));

const ANY_TRUNCATE = subject('truncate');

/** Null for what is not that producer's JSON: a damaged message, or one in Avro. */
function changesIn({ topic, value }: Source, changeData: string): Change[] | null {
  try {
    const context = { part: 'value', topic, headers: [], schemaMetadata: null } as const;
    const changes = FORMATS[changeData]?.decode(toBytes(value) as Buffer, context) ?? null;
    return changes === FILTERED ? [] : (changes as Change[] | null);
  } catch {
    return null;
  }
}

/** Maxwell's key names them, as in `{"table":"orders","pk.id":1}`. */
function keyColumns(key: string | null): string[] {
  const names = String(toBytes(key)).matchAll(/"pk\.([^"]+)"\s*:/g);
  return Array.from(names, ([, column]) => column as string);
}

function subjectsOfChange(change: Change, key: string | null): { changes: number[]; supersededBy: number[] } {
  const table = [change.database, change.schema ?? null, change.table];
  const [truncate, anyRow] = [subject('truncate', table), subject('row', table)];
  if (change.op === 'ddl') return { changes: [], supersededBy: [] };
  if (change.op === 'truncate')
    return { changes: [truncate, ANY_TRUNCATE], supersededBy: [truncate, anyRow] };

  const images = [change.before, change.after].filter((row) => row !== null);
  const columns = change.primaryKey ?? keyColumns(key);
  const named = images.filter((row) => columns.length > 0 && columns.every((column) => column in row));
  const rows = named.map((row) => subject('row', table, ...columns.map((column) => row[column])));
  // With no primary key, a row is known by the record's key, and by being what the next change starts from.
  if (rows.length === 0) rows.push(...images.map((row) => subject('row', table, row)));
  if (named.length === 0 && key !== null) rows.push(subject('key', table, key));
  return { changes: [...rows, anyRow], supersededBy: [...rows, truncate] };
}

/** `changeData` names the producer, if the handler reads change data. */
export function subjectsOf(source: Source, changeData: string | null): Subjects {
  const key = source.key === null ? [] : [keyHash(source.key)];
  if (changeData === null) return { changes: key, supersededBy: key };
  // A tombstone only tidies up after a delete, which it must not supersede.
  if (source.value === null) return { changes: [], supersededBy: key };
  const changes = changesIn(source, changeData)?.map((change) => subjectsOfChange(change, source.key));
  if (changes) {
    return {
      changes: [...key, ...changes.flatMap((each) => each.changes)],
      supersededBy: changes.flatMap((each) => each.supersededBy),
    };
  }
  // Where Debezium keys its rows, a record with no key is a truncate.
  return source.key === null
    ? { changes: [ANY_TRUNCATE], supersededBy: null }
    : { changes: key, supersededBy: [...key, ANY_TRUNCATE] };
}
