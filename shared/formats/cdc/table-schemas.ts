/** One schema for each table that is written, which every row of it is made to fit. */
import { ValidationError } from '../../failure/errors.js';
import { Fault } from '../binary/fault.js';
import type { SharedValues } from '../format.js';
import type { Fields } from '../objects.js';
import type { Change } from './change.js';
import { fullId } from './change.js';
import { type ConnectSchema, describes } from './connect-schema.js';
import { badColumn, type Column, columnsOf, reshaped } from './rows.js';
import { completed, conformed, type Field, TEXT, typeOf, wider, written } from './schema-types.js';

export interface SchemaSettings {
  strategy: 'continuous' | 'static';
  /** Changes with the settings that give rows their columns and types. The tables' schemas then begin anew. */
  id: string;
}

/** As JSON, a schema must fit in an item of the state table. This is over 2,000 columns. */
const SCHEMA_MAX_BYTES = 256 * 1024;
const NO_COLUMNS: ConnectSchema = { type: 'struct', fields: [] };
const STATIC_CURE = ', and the schema is static. Declare the table in scan.value.initial-schemas.ddls';

const rowsOf = ({ after, before }: Change): Fields[] => [after, before].filter((row) => row !== null);

function structOf(row: Fields): ConnectSchema {
  const fields = columnsOf(row).map(({ name, value, schema, marker }) => ({
    ...(schema ?? typeOf(value === undefined ? null : (marker ?? value))),
    field: name,
  }));
  return { ...NO_COLUMNS, fields };
}

/** The columns whose values the schema does not hold, each with the reason. */
function misfits({ fields = [] }: ConnectSchema, change: Change): Map<string, string> {
  const types = new Map(fields.map((schema) => [schema.field, schema]));
  const found = new Map<string, string>();
  for (const { name, value, marker } of rowsOf(change).flatMap(columnsOf)) {
    try {
      const type = types.get(name);
      if (!type) found.set(name, 'is a new column');
      else if (marker === undefined) conformed(type, value);
    } catch (caught) {
      if (!(caught instanceof Fault)) throw caught;
      found.set(name, caught.problem);
    }
  }
  return found;
}

function grown(known: ConnectSchema, change: Change): ConnectSchema {
  const schema = rowsOf(change).map(structOf).reduce(wider, known);
  // A value may not fit even so, as a large integer among fractions does not.
  const asText = [...misfits(schema, change).keys()].map((field): Field => ({ ...TEXT, field }));
  return asText.length === 0 ? schema : wider(schema, { ...NO_COLUMNS, fields: asText });
}

function kept(known: ConnectSchema, change: Change): ConnectSchema {
  const schema = rowsOf(change).map(structOf).reduce(completed, known);
  for (const [name, problem] of misfits(schema, change)) throw badColumn(name, problem + STATIC_CURE);
  return schema;
}

export const ownSchema = (change: Change): ConnectSchema => grown(NO_COLUMNS, change);

/** The schema of the change's table, once it has taken in the change. */
export async function schemaFor(
  change: Change,
  { strategy, id }: SchemaSettings,
  shared: SharedValues,
): Promise<ConnectSchema> {
  const stored = await shared.update<ConnectSchema>(`schema ${id} ${fullId(change)}`, (known) => {
    // The row of a delete may hold only its key, which would be a poor schema to keep.
    if (!known && !change.after) return undefined;
    const schema = known && strategy === 'static' ? kept(known, change) : grown(known ?? NO_COLUMNS, change);
    if (schema === known || Buffer.byteLength(JSON.stringify(schema)) <= SCHEMA_MAX_BYTES) return schema;
    throw new ValidationError(
      `The table's schema would pass ${SCHEMA_MAX_BYTES / 1024} KiB. Write an object whose names vary as text: in YAML, give it the fixed type STRING`,
    );
  });
  return stored ?? ownSchema(change);
}

/** The change with its table's types and order of columns. A column that the new row lacks is null. */
export function fitted<C extends Change>(change: C, { fields = [] }: ConnectSchema): C {
  return reshaped(change, (row, isWhole) => {
    const columns = new Map(columnsOf(row).map((column) => [column.name, column]));
    return fields.flatMap((type): Column[] => {
      const { field: name } = type;
      const column = columns.get(name);
      if (!column) return isWhole ? [{ name, value: null }] : [];
      if (column.marker === undefined) return [{ name, value: conformed(type, column.value) }];
      return [describes(written(type), column.marker) ? column : { name, value: column.value }];
    });
  });
}
