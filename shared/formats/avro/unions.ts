/** A union's value is bare, so its branch is the one that it was read as, or else is chosen by its shape. */
import { Fault, misfit } from '../binary/fault.js';
import { fitsInt64, membersReader } from '../binary/values.js';
import { type Fields, isPlainObject } from '../objects.js';
import { MAP_BRANCH, markedBranch } from './branches.js';
import type { LogicalType } from './logical.js';
import { type AvroType, declared, describe, fieldsOf, fullNameOf, kindOf } from './schema.js';

export type LogicalTypes = (type: AvroType) => LogicalType | undefined;

/** How well a branch holds a value. From an exact one, the same value is read back. */
const [NONE, CONVERTED, EXACT] = [0, 1, 2];
type Fit = (value: unknown) => number;

const exactIf = (fits: boolean): number => (fits ? EXACT : NONE);

function logicalFit({ toAvro, fromAvro }: LogicalType): Fit {
  return (value) => {
    try {
      const back = fromAvro(toAvro(value) as never);
      return back === value || isPlainObject(value) ? EXACT : CONVERTED;
    } catch {
      return NONE;
    }
  };
}

/** Looks at the record's own fields and no deeper, so that choosing costs no more than writing. */
function recordFit(type: AvroType, logicalTypes: LogicalTypes): Fit {
  const fields = fieldsOf(type).map((field) => ({ ...field, fit: fitOf(field.type, logicalTypes, false) }));
  const names = new Set(fields.map(({ name }) => name));
  return (value) => {
    if (!isPlainObject(value)) return NONE;
    if (Object.keys(value).some((name) => !names.has(name) && value[name] !== undefined)) return NONE;
    let fit = EXACT;
    for (const field of fields) {
      const member = Object.hasOwn(value, field.name) ? value[field.name] : undefined;
      if (member !== undefined) fit = Math.min(fit, field.fit(member));
      else fit = Math.min(fit, field.default !== undefined || field.fit(null) ? CONVERTED : NONE);
    }
    return fit;
  };
}

function fitOf(type: AvroType, logicalTypes: LogicalTypes, looksInside: boolean): Fit {
  const logical = logicalTypes(type);
  if (logical) return logicalFit(logical);
  switch (kindOf(type)) {
    case 'null':
      return (value) => exactIf(value == null);
    case 'int':
      return (value) => exactIf(fitsInt64(value) && Number(value) === (Number(value) | 0));
    case 'long':
      return (value) => exactIf(fitsInt64(value));
    case 'float':
      return (value) => {
        if (typeof value !== 'number') return NONE;
        return Object.is(Math.fround(value), value) ? EXACT : CONVERTED;
      };
    case 'double':
      return (value) => (typeof value === 'bigint' ? CONVERTED : exactIf(typeof value === 'number'));
    case 'bytes':
    case 'fixed':
      return (value) => exactIf(value instanceof Uint8Array && value.length === (type.size ?? value.length));
    case 'enum':
      return (value) => exactIf((declared(type).symbols as unknown[]).includes(value));
    case 'array':
      return (value) => exactIf(Array.isArray(value));
    case 'map':
      // Any object is a map, so a record that fits goes first.
      return (value) => (isPlainObject(value) ? CONVERTED : NONE);
    case 'union': {
      const fits = type.types.map((branch) => fitOf(branch, logicalTypes, false));
      return (value) => Math.max(NONE, ...fits.map((fit) => fit(value)));
    }
    case 'record':
      return looksInside ? recordFit(type, logicalTypes) : (value) => exactIf(isPlainObject(value));
    default:
      return (value) => exactIf(typeof value === type.typeName);
  }
}

/** Gives a branch's number and the value to write in it. Throws `Fault`. */
export function branchChooser(
  { types }: AvroType,
  logicalTypes: LogicalTypes,
): (value: unknown) => [index: number, value: unknown] {
  const fits = types.map((branch) => fitOf(branch, logicalTypes, true));
  const names = types.map((branch) => branch.name && fullNameOf(branch));
  const indexesOf = (kind: string) =>
    types.flatMap((branch, index) => (kindOf(branch) === kind ? index : []));
  const [records, maps] = [indexesOf('record'), indexesOf('map')];
  const byMark = new Map([...records, ...maps].map((index) => [names[index] ?? MAP_BRANCH, index]));
  // A getter that one of the records has as a field rules out the others.
  const membersOf = membersReader(
    new Set(records.flatMap((index) => fieldsOf(types[index] as AvroType).map(({ name }) => name))),
  );

  return (value) => {
    const mark = markedBranch(value);
    const readAs = mark === undefined ? undefined : byMark.get(mark);
    if (readAs !== undefined) return [readAs, value];

    const members = isPlainObject(value) ? membersOf(value) : value;
    const scores = fits.map((fit) => fit(members));
    const best = Math.max(NONE, ...scores);
    const keys = isPlainObject(value) ? Object.keys(value) : [];
    const named = keys.length === 1 && best < EXACT ? names.indexOf(keys[0]) : -1;
    if (named !== -1) return [named, (value as Fields)[keys[0] as string]];

    if (best === NONE) {
      // The only record can say which of its fields is wrong.
      if (isPlainObject(value) && records.length === 1) return [records[0] as number, value];
      throw misfit(`a value that fits ${types.map(describe).join(' or ')}`, value);
    }
    const first = scores.indexOf(best);
    const last = scores.lastIndexOf(best);
    if (first === last) return [first, value];
    const rivals = names.filter((name, index) => name && scores[index] === best);
    if (rivals.length > 1) {
      throw new Fault(`fits ${rivals.join(' and ')}: name its branch, as in { '${rivals[0]}': value }`);
    }
    // A record would add its defaults to what a map holds as it is.
    return [maps.find((index) => scores[index] === best) ?? first, value];
  };
}
