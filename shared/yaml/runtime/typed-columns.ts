/** Gives a column the first type that is named for it: by `fixed-types`, its table's DDL, or Canal's message. */
import { Fault } from '../../formats/binary/fault.js';
import type { Change } from '../../formats/cdc/change.js';
import { PLACEHOLDER_BYTES } from '../../formats/cdc/markers.js';
import { badColumn, type Column } from '../../formats/cdc/rows.js';
import { isPlainObject } from '../../formats/objects.js';
import type { DeclaredTable, PipelineDefinition, SqlType } from '../definition.js';
import { canalType } from './canal-types.js';
import { columnType } from './column-types.js';

function asText(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(asText);
  if (isPlainObject(value))
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, asText(item)]));
  return typeof value === 'object' ? value : String(value);
}

const CANAL_CURE = ', the type in the message. Give the column another in json.infer-schema.fixed-types';

export function columnTyper({
  source,
  schemas,
}: PipelineDefinition): (column: Column, change: Change, table?: DeclaredTable) => Column {
  const { format, fixedTypes, canalTypes, primitivesAsText } = source;

  function converted(column: Column, sqlType: SqlType, onMisfit: (problem: string) => Column): Column {
    const { convert, schema } = columnType(sqlType, format);
    const { name, value } = column;
    // A reader looks for the placeholder in the column's new type.
    if (value === undefined && sqlType.type === 'BYTES')
      return { name, value, schema, marker: PLACEHOLDER_BYTES };
    try {
      return { name, value: value == null ? value : convert(value), schema };
    } catch (caught) {
      if (!(caught instanceof Fault)) throw caught;
      const sizes = sqlType.sizes.length > 0 ? `(${sqlType.sizes.join(', ')})` : '';
      return onMisfit(`${caught.problem}, so it does not fit ${sqlType.type}${sizes}`);
    }
  }

  return (column, change, table) => {
    const { name, value } = column;
    const refuse = (problem: string): never => {
      throw badColumn(name, problem);
    };
    const asRead = (): Column => {
      const type = canalTypes && canalType(change, name, canalTypes);
      if (type) return converted(column, type, (problem) => refuse(problem + CANAL_CURE));
      return primitivesAsText ? { name, value: value === undefined ? value : asText(value) } : column;
    };
    const fixed = fixedTypes.find((type) => type.column === name);
    if (fixed) return converted(column, fixed, refuse);
    const declared = table?.columns.find((type) => type.column === name);
    // A schema that grows only begins with the DDL's types.
    if (declared) return converted(column, declared, schemas?.strategy === 'continuous' ? asRead : refuse);
    return table && schemas?.strategy === 'static'
      ? refuse("is not in its table's DDL, and the schema is static")
      : asRead();
  };
}
