/** A change as Debezium's envelope. */
import { type Fields, isFields } from '../objects.js';
import type { Change } from './change.js';
import { type ConnectSchema, connectPayload, structSchema } from './connect-schema.js';
import { rowSchemas } from './connect-values.js';

const OPS = { insert: 'c', update: 'u', delete: 'd', truncate: 't' };

export function eventOf(change: Change): Fields {
  const { op, database, schema, table, before, after, timestamp, sql, patch, primaryKey } = change;
  const source = {
    ts_ms: timestamp ?? 0,
    db: database,
    ...(schema != null && { schema }),
    table,
    ...(patch !== undefined && { collection: table }),
    ...(op === 'truncate' && sql != null && { query: sql }),
    ...(primaryKey && { primary_key_columns: primaryKey }),
  };
  if (op === 'ddl') {
    return { source, ts_ms: source.ts_ms, databaseName: database, ddl: sql ?? null, tableChanges: [] };
  }
  return {
    before,
    after,
    ...(patch !== undefined && { [typeof patch === 'string' ? 'patch' : 'updateDescription']: patch }),
    source,
    op: op === 'insert' && change.snapshot ? 'r' : OPS[op],
    ts_ms: source.ts_ms,
  };
}

function describes(schema: ConnectSchema, values: unknown[]): boolean {
  try {
    for (const value of values) connectPayload(schema, value);
    return true;
  } catch {
    return false;
  }
}

/** A column has the type that the option gives it, else the one that it was read with, else that of its values. */
function rowSchema(rows: Fields[], columnTypes: Record<string, ConnectSchema>): ConnectSchema {
  const read = rows.flatMap((row) => (rowSchemas.get(row) as ConnectSchema | undefined)?.fields ?? []);
  const readTypes = new Map(read.map((schema) => [schema?.field, schema]));
  return structSchema(rows, (name, values) => {
    if (Object.hasOwn(columnTypes, name)) return columnTypes[name];
    const schema = readTypes.get(name);
    // The old row of a delete may hold only the key.
    const optional = values.length < rows.length || schema?.optional;
    return schema && describes(schema, values) ? { ...schema, optional: optional ?? true } : undefined;
  });
}

/** The converter's `{ schema, payload }`. */
export function withSchema(
  event: Fields,
  change: Change,
  columnTypes: Record<string, ConnectSchema>,
): Fields {
  const name = [change.database, change.schema, change.table].filter(Boolean).join('.') || 'table';
  const row = {
    ...rowSchema([event.after, event.before].filter(isFields), columnTypes),
    name: `${name}.Value`,
  };
  const schema = {
    ...structSchema([event], (field) => (field === 'before' || field === 'after' ? row : undefined)),
    optional: false,
    // Debezium's own transformations and sinks tell the two kinds of event by these names.
    name: change.op === 'ddl' ? 'io.debezium.connector.mysql.SchemaChangeValue' : `${name}.Envelope`,
  };
  return { schema, payload: connectPayload(schema, event) };
}
