/** A change as Debezium's envelope. */
import { type Fields, isFields } from '../objects.js';
import type { Change } from './change.js';
import { type ConnectSchema, connectPayload, describes, structSchema } from './connect-schema.js';
import { rowSchemas } from './connect-values.js';
import { withMarkers } from './markers.js';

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

const tableName = ({ database, schema, table }: Change): string =>
  [database, schema, table].filter(Boolean).join('.') || 'table';

/** A named type, such as a decimal's, would take a text that only looks like its values. */
const stillHolds = (schema: ConnectSchema, value: unknown): boolean =>
  value == null || (!schema.name && describes(schema, value));

/**
 * A column has the type that the option gives it, else the one that it was read with, else the one that it was last
 * written with, else that of its values. So a null, or 2 after 1.5, changes no type.
 */
function rowSchemaOf(
  event: Fields,
  { before, after }: Change,
  columnTypes: Record<string, ConnectSchema>,
  lastTypes: Map<string, ConnectSchema>,
): ConnectSchema {
  const read = [after, before].flatMap(
    (row) => (row && (rowSchemas.get(row) as ConnectSchema))?.fields ?? [],
  );
  const readTypes = new Map(read.map((schema) => [schema?.field, schema]));
  const rows = [event.after, event.before].filter(isFields);
  const { fields = [], ...struct } = structSchema(rows, (name, values) => {
    if (Object.hasOwn(columnTypes, name)) return columnTypes[name];
    const [schema, last] = [readTypes.get(name), lastTypes.get(name)];
    // The old row of a delete may hold only the key.
    if (schema && values.every((value) => describes(schema, value)))
      return { ...schema, optional: values.length < rows.length || (schema.optional ?? true) };
    return last && values.every((value) => stillHolds(last, value)) ? last : undefined;
  });
  for (const schema of fields) if (!readTypes.has(schema.field)) lastTypes.set(schema.field, schema);
  // A placeholder is put back at the end of its row, and its column keeps its place.
  const places = new Map([...readTypes.keys()].map((name, index) => [name, index]));
  const placeOf = ({ field }: { field: string }): number => places.get(field) ?? places.size;
  return { ...struct, fields: fields.sort((a, b) => placeOf(a) - placeOf(b)) };
}

/** The converter's `{ schema, payload }`. */
export function withSchema(event: Fields, change: Change, rowSchema: ConnectSchema): Fields {
  const name = tableName(change);
  const row = { ...rowSchema, name: `${name}.Value` };
  const schema = {
    ...structSchema([event], (field) => (field === 'before' || field === 'after' ? row : undefined)),
    optional: false,
    // Debezium's own transformations and sinks tell the two kinds of event by these names.
    name: change.op === 'ddl' ? 'io.debezium.connector.mysql.SchemaChangeValue' : `${name}.Envelope`,
  };
  return { schema, payload: connectPayload(schema, event) };
}

/** Gives each event with the schema of its own rows. */
export function schemaAdder(
  columnTypes: Record<string, ConnectSchema>,
): (event: Fields, change: Change) => Fields {
  const tables = new Map<string, Map<string, ConnectSchema>>();
  return (event, change) => {
    const lastTypes = tables.get(tableName(change)) ?? new Map();
    tables.set(tableName(change), lastTypes);
    return withSchema(event, change, rowSchemaOf(event, change, columnTypes, lastTypes));
  };
}
