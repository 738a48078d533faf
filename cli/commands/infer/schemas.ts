/** A shape as JSON Schema, or as the source of a zod schema. */
import { KINDS, type Kind, type Shape } from './shape.js';

/** The types at a path, with integers widened away where there are also fractions. */
export function typesOf({ kinds }: Shape): Kind[] {
  return KINDS.filter(
    (kind) => kinds.has(kind) && kind !== 'absent' && !(kind === 'integer' && kinds.has('number')),
  );
}

const isOptional = (field: Shape): boolean => field.kinds.has('absent');

const JSON_TYPES: Partial<Record<Kind, string>> = { bigint: 'integer', bytes: 'string', date: 'string' };

function jsonSchemaOf(shape: Shape): Record<string, unknown> {
  if (shape.kinds.has('any')) return {};
  const names = new Set(typesOf(shape).map((kind) => JSON_TYPES[kind] ?? kind));
  if (names.has('number')) names.delete('integer');
  const fields = [...shape.fields];
  const required = fields.filter(([, field]) => !isOptional(field)).map(([name]) => name);
  return {
    type: names.size === 1 ? [...names][0] : [...names],
    ...(fields.length > 0 && {
      properties: Object.fromEntries(fields.map(([name, field]) => [name, jsonSchemaOf(field)])),
    }),
    ...(required.length > 0 && { required }),
    ...(shape.values && { additionalProperties: jsonSchemaOf(shape.values) }),
    ...(shape.items && { items: jsonSchemaOf(shape.items) }),
  };
}

/** Draft 7, which validators and schema registries all take. */
export function jsonSchema(shape: Shape): Record<string, unknown> {
  return { $schema: 'http://json-schema.org/draft-07/schema#', ...jsonSchemaOf(shape) };
}

const ZOD_SCALARS: Partial<Record<Kind, string>> = {
  string: 'z.string()',
  integer: 'z.number().int()',
  number: 'z.number()',
  bigint: 'z.bigint()',
  boolean: 'z.boolean()',
  bytes: 'z.instanceof(Uint8Array)',
  date: 'z.date()',
};

export const isIdentifier = (name: string): boolean => /^[A-Za-z_$][\w$]*$/.test(name);

/** Written plainly, `__proto__` would set the object's prototype and name no field. */
function propertyName(name: string): string {
  if (name === '__proto__') return '["__proto__"]';
  return isIdentifier(name) ? name : JSON.stringify(name);
}

function zodType(kind: Kind, shape: Shape, indent: string): string {
  if (kind === 'array') return `z.array(${shape.items ? zodOf(shape.items, indent) : 'z.unknown()'})`;
  if (kind !== 'object') return ZOD_SCALARS[kind] as string;
  if (shape.fields.size === 0) {
    return `z.record(z.string(), ${shape.values ? zodOf(shape.values, indent) : 'z.unknown()'})`;
  }
  const lines = [...shape.fields].map(([name, field]) => {
    // Zod reads an absent `constructor` or `toString` off the prototype, and would then refuse it.
    const type = isOptional(field) && name in {} ? 'z.unknown()' : zodOf(field, `${indent}  `);
    return `${indent}  ${propertyName(name)}: ${type}${isOptional(field) ? '.optional()' : ''},`;
  });
  return ['z.object({', ...lines, `${indent}})`].join('\n');
}

function zodOf(shape: Shape, indent: string): string {
  if (shape.kinds.has('any')) return 'z.unknown()';
  const types = typesOf(shape)
    .filter((kind) => kind !== 'null')
    .map((kind) => zodType(kind, shape, indent));
  if (types.length === 0) return 'z.null()';
  const type = types.length === 1 ? (types[0] as string) : `z.union([${types.join(', ')}])`;
  return shape.kinds.has('null') ? `${type}.nullable()` : type;
}

export function zodModule(shape: Shape): string {
  return `import { z } from 'zod';\n\nexport const Value = ${zodOf(shape, '')};`;
}
