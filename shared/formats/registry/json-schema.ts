import type { Ajv, ErrorObject, Options, ValidateFunction } from 'ajv';
import { invalidOption } from '../../dlq-error.js';
import type { Format } from '../format.js';
import { jsonParser } from '../json-parse.js';
import { type Fields, isFields } from '../objects.js';
import { optionalPackage } from '../optional-package.js';
import { checkFormatOptions, REGISTRY_RULE, VALIDATE_RULE } from '../options.js';
import { type Issue, refusal, type Schema, validated } from '../validate.js';
import * as ajvLoader from './ajv.cjs';
import { type BodyDecoder, registryDecoder } from './decoder.js';
import type { RegisteredSchema, SchemaReference, SchemaRegistry } from './registry.js';

type Drafts = Record<'draft7' | 'draft2019' | 'draft2020', new (options: Options) => Ajv>;

const loadAjv = (): Drafts => optionalPackage(ajvLoader, 'ajv', 'jsonSchema()');

/** Patterns are written for Java, which allows escapes such as `\-` that Unicode mode refuses. */
function lenientRegExp(pattern: string, flags: string): RegExp {
  try {
    return new RegExp(pattern, flags);
  } catch {
    return new RegExp(pattern);
  }
}

const AJV_OPTIONS: Options = {
  // The registry has accepted the schema, keywords of its own included.
  strict: false,
  validateSchema: false,
  validateFormats: false,
  logger: false,
  ownProperties: true,
  // In binary, 19.99 is no multiple of 0.01.
  multipleOfPrecision: 6,
  code: { regExp: Object.assign(lenientRegExp, { code: 'lenientRegExp' }) },
};

const BOUNDS = [
  ['exclusiveMinimum', 'minimum'],
  ['exclusiveMaximum', 'maximum'],
] as const;

/** Draft 4, which Glue takes, spells exclusive bounds in a way that Ajv refuses. */
function upgradeDraft4(name: string, node: unknown): unknown {
  if (!isFields(node) || name === 'properties' || name === 'const') return node;
  const { ...schema } = node;
  for (const [exclusive, bound] of BOUNDS) {
    if (schema[exclusive] === true) schema[exclusive] = schema[bound];
    else if (schema[exclusive] === false) delete schema[exclusive];
  }
  return schema;
}

function compileWith(ajv: Ajv, root: Fields, references: SchemaReference[]): ValidateFunction {
  // Ajv has this keyword only to refuse draft 4's spelling of `$id`.
  ajv.removeKeyword('id');
  const unused = new Set(references);
  for (;;) {
    try {
      return ajv.compile(root);
    } catch (error) {
      // Ajv asks for a reference by its name resolved against the referring schema's `$id`.
      const wanted = (error as { missingSchema?: string }).missingSchema;
      const reference =
        [...unused].find(({ name }) => name === wanted) ??
        [...unused].find(({ name }) => `/${wanted}`.endsWith(`/${name.replace(/^(?:\.*\/)+/, '')}`));
      if (!reference) throw error;
      unused.delete(reference);
      ajv.addSchema(JSON.parse(reference.text, upgradeDraft4), wanted);
    }
  }
}

/** Ajv knows no bigint, so it judges a rounded copy. Values without one are not copied. */
function rounded(value: unknown): unknown {
  if (typeof value === 'bigint') return Number(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    const items = value.map(rounded);
    return items.every((item, index) => item === value[index]) ? value : items;
  }
  let copy: Fields | undefined;
  for (const name in value) {
    const member = (value as Fields)[name];
    const judged = rounded(member);
    if (judged === member) continue;
    copy ??= { ...value };
    copy[name] = judged;
  }
  return copy ?? value;
}

function issueOf({ instancePath, message = 'is not valid', params }: ErrorObject): Issue {
  const names = instancePath.split('/').slice(1);
  const path = names.map((name) =>
    /^\d{1,9}$/.test(name) ? Number(name) : name.replaceAll('~1', '/').replaceAll('~0', '~'),
  );
  if (params.missingProperty) return { path: [...path, params.missingProperty], message: 'is required' };
  if (params.additionalProperty)
    return { path: [...path, params.additionalProperty], message: 'is not allowed' };
  return { path, message };
}

export function compileJsonSchema({ text, references }: RegisteredSchema): BodyDecoder {
  const root = JSON.parse(text, upgradeDraft4) as Fields;
  const drafts = loadAjv();
  const draft = /2019|2020/.exec(`${root.$schema}`)?.[0] ?? '7';
  const validate = compileWith(new drafts[`draft${draft}` as keyof Drafts](AJV_OPTIONS), root, references);
  const parse = jsonParser();
  return ({ bytes, start }) => {
    const value = parse(bytes.subarray(start));
    if (!validate(rounded(value))) throw refusal((validate.errors ?? []).map(issueOf));
    return value;
  };
}

export interface JsonSchemaOptions<T> {
  registry: SchemaRegistry;
  /** A Standard Schema, which also types the value. */
  validate?: Schema<T>;
}

/**
 * JSON written through a registry, checked against the JSON Schema that each record names. Needs `ajv`.
 *
 * @example consumer({ value: jsonSchema({ registry: confluentRegistry({ url }) }), process });
 */
export function jsonSchema<T = unknown>(options: JsonSchemaOptions<T>): Format<T> {
  checkFormatOptions('jsonSchema', options, { registry: REGISTRY_RULE, validate: VALIDATE_RULE });
  if (!options.registry) throw invalidOption('registry', 'is needed by jsonSchema()');
  loadAjv();
  const decode = registryDecoder(options.registry, { JSON: compileJsonSchema });
  return validated({ name: 'json-schema', decode }, options.validate);
}
