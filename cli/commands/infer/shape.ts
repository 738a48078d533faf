/** What was seen at each path of many values: which types, how often, and from where on. */
import { DlqError } from '../../../shared/base/dlq-error.js';

/** What lies deeper is described as any value: nobody reads such a schema. */
const SHAPE_MAX_DEPTH = 32;
/** An object with more names than this, few of which any one value has, is a map keyed by data. */
const MAP_MIN_NAMES = 200;
const MAP_NAMES_PER_WIDEST_VALUE = 4;
/** With more names than this it is a map in any case. */
const OBJECT_MAX_FIELDS = 2000;
/** Each path costs about a kilobyte. */
const SHAPE_MAX_PATHS = 200_000;

/** `absent` is a field that its object does not have. `bytes` and `date` come only from a registry's formats. */
export const KINDS = [
  'object',
  'array',
  'string',
  'integer',
  'number',
  'bigint',
  'boolean',
  'bytes',
  'date',
  'any',
  'null',
  'absent',
] as const;
export type Kind = (typeof KINDS)[number];

/** Where a value came from. */
export interface Point {
  /** Its place in the sample's order, from 1. */
  value: number;
  place: string;
  time: string | null;
}

export interface Tally {
  count: number;
  first: Point;
  /** How often the path had been seen before that. */
  before: number;
}

export class Shape {
  readonly kinds = new Map<Kind, Tally>();
  readonly fields = new Map<string, Shape>();
  /** An array's items, and a map's values. */
  items: Shape | null = null;
  values: Shape | null = null;
  seen = 0;
  widest = 0;

  note(kind: Kind, first: Point, count = 1): void {
    const tally = this.kinds.get(kind) ?? { count: 0, first, before: this.seen };
    this.kinds.set(kind, tally);
    if (first.value < tally.first.value) tally.first = first;
    tally.count += count;
    this.seen += count;
  }
}

function kindOf(value: unknown): Kind {
  if (value === null || value === undefined) return 'null';
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'integer' : 'number';
  if (typeof value !== 'object') return typeof value as 'string' | 'bigint' | 'boolean';
  if (value instanceof Uint8Array) return 'bytes';
  if (value instanceof Date) return 'date';
  return Array.isArray(value) ? 'array' : 'object';
}

function becomeMap(shape: Shape): Shape {
  shape.values ??= new Shape();
  for (const field of shape.fields.values()) {
    field.kinds.delete('absent');
    absorb(shape.values, field);
  }
  shape.fields.clear();
  return shape.values;
}

/** A field that is new to `shape` was absent from its `earlier` objects. */
function fieldOf(shape: Shape, name: string, earlier: number): Shape {
  let field = shape.fields.get(name);
  if (!field) {
    field = new Shape();
    shape.fields.set(name, field);
    if (earlier > 0) field.note('absent', (shape.kinds.get('object') as Tally).first, earlier);
  }
  return field;
}

/** Widens `shape` to fit whatever `other` fits. */
export function absorb(shape: Shape, other: Shape): Shape {
  const earlier = shape.kinds.get('object')?.count ?? 0;
  const objects = other.kinds.get('object');
  for (const [kind, { first, count }] of other.kinds) shape.note(kind, first, count);
  if (other.items) shape.items = absorb(shape.items ?? new Shape(), other.items);
  if (other.values) absorb(becomeMap(shape), other.values);
  for (const [name, field] of other.fields) absorb(shape.values ?? fieldOf(shape, name, earlier), field);
  shape.values?.kinds.delete('absent');
  for (const [name, field] of shape.fields) {
    if (objects && !other.fields.has(name)) field.note('absent', objects.first, objects.count);
  }
  return shape;
}

/** Builds a shape from values, in order. */
export class ShapeBuilder {
  readonly root = new Shape();
  #paths = 0;

  add(value: unknown, point: Point): void {
    this.#add(this.root, value, point, 0);
  }

  #add(shape: Shape, value: unknown, point: Point, depth: number): void {
    const kind = depth < SHAPE_MAX_DEPTH ? kindOf(value) : 'any';
    shape.note(kind, point);
    if (kind === 'object') this.#addMembers(shape, value as Record<string, unknown>, point, depth + 1);
    if (kind !== 'array') return;
    for (const item of value as unknown[]) {
      shape.items ??= new Shape();
      this.#add(shape.items, item, point, depth + 1);
    }
  }

  #addMembers(shape: Shape, members: Record<string, unknown>, point: Point, depth: number): void {
    const names = Object.keys(members);
    shape.widest = Math.max(shape.widest, names.length);
    const { size } = shape.fields;
    const isSparse = size > MAP_MIN_NAMES && size > shape.widest * MAP_NAMES_PER_WIDEST_VALUE;
    if (isSparse || Math.max(size, names.length) > OBJECT_MAX_FIELDS) becomeMap(shape);

    const earlier = (shape.kinds.get('object') as Tally).count - 1;
    for (const name of names)
      this.#add(shape.values ?? fieldOf(shape, name, earlier), members[name], point, depth);
    if (shape.fields.size > names.length) {
      for (const [name, field] of shape.fields)
        if (!Object.hasOwn(members, name)) field.note('absent', point);
    }
    this.#paths += shape.fields.size - size;
    if (this.#paths > SHAPE_MAX_PATHS) {
      throw new DlqError(
        'TOO_MANY_FIELDS',
        `By ${point.place} the values have more than ${SHAPE_MAX_PATHS} different fields, so no useful schema fits them. Take a narrower sample.`,
      );
    }
  }
}
