/** A change as Debezium's envelope. */
import type { Fields } from '../objects.js';
import { type Change, fullId } from './change.js';
import { type ConnectSchema, connectPayload, structSchema } from './connect-schema.js';
import { withMarkers } from './markers.js';
import { written } from './schema-types.js';

const OPS = { insert: 'c', update: 'u', delete: 'd', truncate: 't' };

export function eventOf(change: Change): Fields {
  const { op, database, schema, table, before, after, timestamp, sql, patch, primaryKey, unchanged } = change;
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
    before: withMarkers(before, after ? [] : unchanged),
    after: withMarkers(after, unchanged),
    ...(patch !== undefined && { [typeof patch === 'string' ? 'patch' : 'updateDescription']: patch }),
    source,
    op: op === 'insert' && change.snapshot ? 'r' : OPS[op],
    ts_ms: source.ts_ms,
  };
}

/** The converter's `{ schema, payload }`, for a change that fits its table's schema. */
export function withSchema(change: Change, tableSchema: ConnectSchema): Fields {
  const event = eventOf(change);
  const name = fullId(change) || 'table';
  const row = { ...written(tableSchema), name: `${name}.Value` };
  const schema = {
    ...structSchema([event], (field) => (field === 'before' || field === 'after' ? row : undefined)),
    optional: false,
    // Debezium's own transformations and sinks tell the two kinds of event by these names.
    name: change.op === 'ddl' ? 'io.debezium.connector.mysql.SchemaChangeValue' : `${name}.Envelope`,
  };
  return { schema, payload: connectPayload(schema, event) };
}
