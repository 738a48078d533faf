/** `debezium({ includeSchema })`: a handler's change, written with the schema of its table. */
import { sha256 } from '../../base/sha256.js';
import { Fault } from '../binary/fault.js';
import { INFINITE_TIMESTAMPS } from '../exact-text.js';
import type { EncodeContext } from '../format.js';
import { type Fields, isPlainObject } from '../objects.js';
import type { Change } from './change.js';
import { type ConnectSchema, connectPayload, describes, own } from './connect-schema.js';
import { eventOf, withSchema } from './debezium-write.js';
import { messageBytes } from './outgoing.js';
import { type Column, columnsOf, reshaped } from './rows.js';
import { fitted, ownSchema, schemaFor } from './table-schemas.js';

type ColumnTypes = Record<string, ConnectSchema>;

/** The handler may change its rows before they are written. */
function copyOf(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Uint8Array) return Buffer.from(value);
  if (value instanceof Date) return new Date(value);
  if (typeof (value as Fields).toJSON === 'function')
    return copyOf((value as { toJSON(): unknown }).toJSON());
  if (!isPlainObject(value)) return (value as unknown[]).map(copyOf);
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, copyOf(item)]));
}

/** The type and the marker that a column was read with hold only while the handler has put nothing else in it. */
function typed({ name, value: given, schema, marker }: Column, columnTypes: ColumnTypes): Column {
  const value = copyOf(given);
  const type = own(columnTypes, name) as ConnectSchema | undefined;
  const isMarked = value === INFINITE_TIMESTAMPS.get(marker as bigint);
  try {
    if (type && !isMarked) connectPayload(type, value);
  } catch (caught) {
    throw Fault.within(caught, name);
  }
  const isAsRead = schema && (value == null || describes(schema, value));
  return {
    name,
    value,
    schema: type ?? (isAsRead ? schema : undefined),
    marker: isMarked ? marker : undefined,
  };
}

function typedChange(change: Change, columnTypes: ColumnTypes): Change {
  return reshaped(change, (row, isNew) => {
    const unchanged = (isNew || !change.after) && change.unchanged ? change.unchanged : [];
    const columns = columnsOf(row).filter(({ value, marker }) => value !== undefined || marker !== undefined);
    const lacking = unchanged.filter((name) => !columns.some((column) => column.name === name));
    try {
      return [...columns, ...lacking.map((name) => ({ name, value: undefined }))].map((column) =>
        typed(column, columnTypes),
      );
    } catch (caught) {
      throw Fault.within(caught, isNew ? 'after' : 'before');
    }
  });
}

export function schemaEncoder(
  columnTypes: ColumnTypes,
): (change: Change, context: EncodeContext) => Buffer | Promise<Buffer> {
  const typesId = sha256(JSON.stringify(columnTypes), 16);
  return (given, context) => {
    // What JSON cannot hold is refused before it can widen the table's schema.
    messageBytes(eventOf(given));
    const change = typedChange(given, columnTypes);
    const write = (schema: ConnectSchema): Buffer => messageBytes(withSchema(fitted(change, schema), schema));
    if (!context?.shared) return write(ownSchema(change));
    const settings = { strategy: 'continuous', id: `${context.topic}/${typesId}` } as const;
    return context.shared
      .then((shared) => schemaFor(change, settings, shared))
      .then(write)
      .catch((caught) => Promise.reject(Fault.toEncodeError(caught)));
  };
}
