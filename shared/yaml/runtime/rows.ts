/** Rows are copied as they are reshaped, and the copy keeps what is known of its columns' types. */
import { ValidationError } from '../../failure/errors.js';
import type { ConnectSchema } from '../../formats/cdc/connect-schema.js';
import { rowSchemas } from '../../formats/cdc/connect-values.js';
import type { Fields } from '../../formats/objects.js';
import { atPath } from '../../formats/wording.js';

export interface Column {
  name: string;
  value: unknown;
  schema?: ConnectSchema | undefined;
}

export function columnsOf(row: Fields): Column[] {
  const { fields = [] } = (rowSchemas.get(row) as ConnectSchema | undefined) ?? {};
  const schemas = new Map(fields.map((schema) => [schema.field, schema]));
  return Object.entries(row).map(([name, value]) => ({ name, value, schema: schemas.get(name) }));
}

export function rowOf(columns: readonly Column[]): Fields {
  const row = Object.fromEntries(columns.map(({ name, value }) => [name, value]));
  const fields = columns.flatMap(({ name, schema }) => (schema ? [{ ...schema, field: name }] : []));
  if (fields.length > 0) rowSchemas.set(row, { fields });
  return row;
}

export function badColumn(name: string, problem: string): ValidationError {
  return new ValidationError(atPath([name], problem), { location: { path: [name] } });
}
