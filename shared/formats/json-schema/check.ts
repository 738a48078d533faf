/** Turns a JSON Schema into a check, with Ajv. */
import type { Ajv, ErrorObject, FuncKeywordDefinition, Options, ValidateFunction } from 'ajv';
import { parseDecimal, unscaledAt } from '../exact-parse.js';
import { jsonParser } from '../json-parse.js';
import { outgrowsDouble } from '../json-scan.js';
import { type Fields, isFields } from '../objects.js';
import { optionalPackage } from '../optional-package.js';
import type { RegisteredSchema, SchemaReference } from '../registry/registry.js';
import { withoutByteOrderMark } from '../utf8.js';
import { type Issue, refusal } from '../validate.js';
import * as ajvLoader from './ajv.cjs';
import { patternRegExp } from './patterns.js';

type Drafts = Record<'draft7' | 'draft2019' | 'draft2020', new (options: Options) => Ajv>;

export const loadAjv = (): Drafts => optionalPackage(ajvLoader, 'ajv', 'jsonSchema()');

const AJV_OPTIONS: Options = {
  // The registry has accepted the schema, keywords of its own included.
  strict: false,
  validateSchema: false,
  validateFormats: false,
  logger: false,
  ownProperties: true,
  passContext: true,
  code: { regExp: Object.assign((pattern: string) => patternRegExp(pattern), { code: 'patternRegExp' }) },
};

/** The names in a JSON pointer. */
function namesOf(pointer: string): string[] {
  return pointer
    .split('/')
    .slice(1)
    .map((name) => name.replaceAll('~1', '/').replaceAll('~0', '~'));
}

/** In decimal: in binary, 19.99 is no multiple of 0.01. `this` holds the value before its numbers were rounded. */
function isMultiple(
  this: { exact: unknown },
  step: number,
  near: number,
  _: unknown,
  at?: { instancePath: string },
): boolean {
  const value = Number.isInteger(near)
    ? namesOf(at?.instancePath ?? '').reduce((parent, name) => (parent as Fields)[name], this.exact)
    : near;
  const scale = Math.max(parseDecimal(value).scale, parseDecimal(step).scale);
  return step !== 0 && unscaledAt(scale, value) % unscaledAt(scale, step) === 0n;
}

const MULTIPLE_OF: FuncKeywordDefinition = {
  keyword: 'multipleOf',
  type: 'number',
  schemaType: 'number',
  errors: false,
  error: { message: ({ schema }) => `must be multiple of ${schema}` },
  validate: isMultiple,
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
  ajv.removeKeyword('multipleOf').addKeyword(MULTIPLE_OF);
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

/** Ajv knows no bigint, and would take a long decimal's text for a string. */
function mayHoldLongNumber(value: unknown): boolean {
  if (typeof value === 'string') return outgrowsDouble(value);
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint';
  return (Array.isArray(value) ? value : Object.values(value)).some(mayHoldLongNumber);
}

function issueOf({ instancePath, message = 'is not valid', params }: ErrorObject): Issue {
  const path = namesOf(instancePath).map((name) => (/^\d{1,9}$/.test(name) ? Number(name) : name));
  if (params.missingProperty) return { path: [...path, params.missingProperty], message: 'is required' };
  if (params.additionalProperty)
    return { path: [...path, params.additionalProperty], message: 'is not allowed' };
  return { path, message };
}

/** The parser throws `JsonParseError` or `ValidationError`. */
export function checkingParser({
  text,
  references,
}: Pick<RegisteredSchema, 'text' | 'references'>): (bytes: Buffer) => unknown {
  const root = JSON.parse(text, upgradeDraft4) as Fields;
  const drafts = loadAjv();
  const draft = /2019|2020/.exec(`${root.$schema}`)?.[0] ?? '7';
  const validate = compileWith(new drafts[`draft${draft}` as keyof Drafts](AJV_OPTIONS), root, references);
  const parse = jsonParser();
  return (bytes) => {
    const exact = parse(bytes);
    const judged = mayHoldLongNumber(exact) ? JSON.parse(withoutByteOrderMark(bytes.toString())) : exact;
    if (!validate.call({ exact }, judged)) throw refusal((validate.errors ?? []).map(issueOf));
    return exact;
  };
}
