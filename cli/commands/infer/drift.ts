/** What changed in a sample: against healthy values, or else against its own beginning. */
import { isIdentifier, typesOf } from './schemas.js';
import { type Kind, type Point, Shape, type Tally } from './shape.js';

/** Without healthy values, a field that comes late is drift only when chance would hardly have put it so late. */
const DRIFT_MAX_CHANCE = 1e-9;
/** A clean switch is convincing sooner, with this many values on each side of it. */
const SWITCH_MIN_VALUES = 5;

export interface Drift {
  /** `a.b`, with `[]` for an array's items and `*` for a map's values. Empty for the value itself. */
  field: string;
  change: 'added' | 'missing' | 'type';
  was: Kind[];
  now: Kind[];
  since: Point;
  /** How often it was so, and how often the field could have been so, from that point on. */
  count: number;
  of: number;
}

const NUMBERS: readonly Kind[] = ['integer', 'number', 'bigint'];

function fieldPath(path: string, name: string): string {
  if (!isIdentifier(name)) return `${path}[${JSON.stringify(name)}]`;
  return path ? `${path}.${name}` : name;
}

function drift(field: string, change: Drift['change'], was: Kind[], shape: Shape, kinds: Kind[]): Drift {
  const tallies = kinds.map((kind) => shape.kinds.get(kind) as Tally);
  const earliest = tallies.reduce((a, b) => (b.before < a.before ? b : a));
  return {
    field,
    change,
    was,
    now: change === 'missing' ? [] : typesOf(shape).filter((kind) => kinds.includes(kind)),
    since: earliest.first,
    count: tallies.reduce((sum, { count }) => sum + count, 0),
    of: shape.seen - earliest.before,
  };
}

const presentKinds = (shape: Shape): Kind[] => [...shape.kinds.keys()].filter((kind) => kind !== 'absent');

function* againstHealthy(path: string, healthy: Shape, sample: Shape): Generator<Drift> {
  const was = typesOf(healthy);
  const fits = (kind: Kind): boolean =>
    healthy.kinds.has(kind) || (kind === 'integer' && was.includes('number'));
  const unseen = presentKinds(sample).filter((kind) => !fits(kind));
  if (unseen.length > 0) yield drift(path, 'type', was, sample, unseen);
  if (sample.kinds.has('absent') && !fits('absent')) yield drift(path, 'missing', was, sample, ['absent']);

  if (healthy.items && sample.items) yield* againstHealthy(`${path}[]`, healthy.items, sample.items);
  if (healthy.values && sample.values) yield* againstHealthy(`${path}.*`, healthy.values, sample.values);
  const objects = sample.kinds.get('object');
  if (!objects || !healthy.kinds.has('object') || sample.values) return;
  for (const [name, field] of sample.fields) {
    const known = healthy.fields.get(name);
    if (known) yield* againstHealthy(fieldPath(path, name), known, field);
    else if (!healthy.values) yield drift(fieldPath(path, name), 'added', [], field, presentKinds(field));
    // A map's keys come and go, and only its values can drift.
    else yield* [...againstHealthy(fieldPath(path, name), healthy.values, field)].filter(isNotMissing);
  }
  for (const [name, known] of healthy.fields) {
    if (sample.fields.has(name)) continue;
    const never = new Shape();
    never.note('absent', objects.first, objects.count);
    yield* againstHealthy(fieldPath(path, name), known, never);
  }
}

const isNotMissing = ({ change }: Drift): boolean => change !== 'missing';

/** Whether `count` occurrences, none among the first `before` of `seen`, are more than a rare field's bad luck. */
function beginsLate({ before, count }: Pick<Tally, 'before' | 'count'>, seen: number): boolean {
  if (before >= SWITCH_MIN_VALUES && count >= SWITCH_MIN_VALUES && before + count === seen) return true;
  let chance = 1;
  for (let drawn = 0; drawn < count && chance > DRIFT_MAX_CHANCE && before > 0; drawn++) {
    chance *= (seen - before - drawn) / (seen - drawn);
  }
  return chance <= DRIFT_MAX_CHANCE;
}

function* againstItself(path: string, shape: Shape): Generator<Drift> {
  const tallies = [...shape.kinds].sort(([, a], [, b]) => a.before - b.before);
  const present = tallies.filter(([kind]) => kind !== 'absent');
  const firstPresent = present[0]?.[1].before ?? 0;
  const count = present.reduce((sum, [, tally]) => sum + tally.count, 0);
  if (beginsLate({ before: firstPresent, count }, shape.seen))
    yield drift(path, 'added', [], shape, presentKinds(shape));

  for (const [index, [kind, tally]] of tallies.entries()) {
    const earlier = tallies.slice(0, index).flatMap(([name]) => (name === 'absent' ? [] : [name]));
    const was = earlier.filter((name) => name !== 'integer' || !earlier.includes('number'));
    if (was.length === 0 || (kind === 'integer' && was.includes('number'))) continue;
    // Nulls, gaps and fractions come and go in healthy data. A string among numbers does not.
    const isAlike = (name: Kind): boolean =>
      name === 'null' || (NUMBERS.includes(name) && NUMBERS.includes(kind));
    const isForeign = kind !== 'null' && kind !== 'absent' && !was.every(isAlike);
    const sinceAdded = { before: tally.before - firstPresent, count: tally.count };
    if (isForeign || beginsLate(sinceAdded, shape.seen - firstPresent)) {
      yield drift(path, kind === 'absent' ? 'missing' : 'type', was, shape, [kind]);
    }
  }
  // The items of one array may differ by position, which is no change over time.
  const isOverTime = ({ since }: Drift): boolean =>
    since.value > ([...shape.kinds.values()][0] as Tally).first.value;
  if (shape.items) yield* [...againstItself(`${path}[]`, shape.items)].filter(isOverTime);
  if (shape.values) yield* [...againstItself(`${path}.*`, shape.values)].filter(isOverTime);
  for (const [name, field] of shape.fields) yield* againstItself(fieldPath(path, name), field);
}

/** The most widespread first. */
export function findDrift(sample: Shape, healthy: Shape | null): Drift[] {
  const found = [...(healthy ? againstHealthy('', healthy, sample) : againstItself('', sample))];
  return found.sort((a, b) => b.count - a.count || a.since.value - b.since.value);
}
