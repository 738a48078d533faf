/** The small languages inside a pipeline's values: lists, table patterns, projections and column types. */
import { messageOf } from '../base/dlq-error.js';
import { TOPIC_NAME } from '../record/topic-name.js';
import type { FixedType, Pattern, ProjectedColumn } from './definition.js';
import { BadValue } from './document.js';

/** Splits at a separator, but not inside brackets or backquotes. */
export function listOf(text: string, separator: ',' | ';' = ','): string[] {
  const items = [''];
  let depth = 0;
  for (const token of text.match(/`[^`]*`|\\.|./gs) ?? []) {
    if ('([{'.includes(token)) depth++;
    else if (')]}'.includes(token)) depth--;
    if (token === separator && depth === 0) items.push('');
    else items[items.length - 1] += token;
  }
  const list = items.map((item) => item.trim()).filter(Boolean);
  if (list.length === 0) throw new BadValue('has no value');
  return list;
}

function distinct(names: string[]): string[] {
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined) throw new BadValue(`names ${JSON.stringify(repeated)} twice`);
  return names;
}

export function topicName(name: string): string {
  if (TOPIC_NAME.test(name)) return name;
  throw new BadValue(
    `has ${JSON.stringify(name)}, and a topic's name holds only letters, digits, ".", "_" and "-"`,
  );
}

/** No topic's name holds a comma or a space, so those separate too. */
export const topicNames = (text: string): string[] =>
  distinct(listOf(text.replace(/[\s,]/g, ';'), ';').map(topicName));

export function regularExpression(text: string): Pattern {
  // Java has these, and JavaScript would read them as plain letters.
  const [javaOnly] = /\\[pPQAZzh]/.exec(text.replaceAll('\\\\', '')) ?? [];
  if (javaOnly)
    throw new BadValue(`uses Java's ${javaOnly}. Write it in JavaScript's syntax for regular expressions`);
  try {
    new RegExp(text);
  } catch (error) {
    throw new BadValue(`is not a pattern: ${messageOf(error)}`);
  }
  return text;
}

/** As in Flink CDC, `.` separates the parts of an id and `\.` is any character: the reverse of a regular expression. */
export function tablePattern(text: string): Pattern {
  const patterns = listOf(text).map((pattern) => {
    const swapped = pattern.replace(/\\.|\./g, (token) => ({ '.': '\\.', '\\.': '.' })[token] ?? token);
    if (/(?:^|\\\.)\*/.test(swapped)) {
      throw new BadValue(
        `has ${JSON.stringify(pattern)}. In a table pattern "any text" is \\.*, as in shop.\\.*`,
      );
    }
    return regularExpression(swapped);
  });
  return patterns.join('|');
}

/** The one name that a pattern matches, if it is that simple. */
export function literalOf(pattern: Pattern): string | null {
  return /^(?:[\w-]|\\\.)+$/.test(pattern) ? pattern.replaceAll('\\', '') : null;
}

export function topicMapping(text: string): { tables: Pattern; topic: string }[] {
  return listOf(text, ';').map((entry) => {
    const colon = entry.lastIndexOf(':');
    if (colon < 1) throw new BadValue(`has ${JSON.stringify(entry)}, which is not like shop.orders:orders`);
    return { tables: tablePattern(entry.slice(0, colon)), topic: topicName(entry.slice(colon + 1).trim()) };
  });
}

/** A flattened column has dots in its name. Any other name goes in backquotes. */
const NAME = '`[^`]+`|[\\p{L}_$@][\\p{L}\\p{N}_$@.]*';
const PROJECTED = new RegExp(`^(${NAME})(?:\\s+as\\s+(${NAME}))?$`, 'iu');
const TYPED = new RegExp(
  `^(${NAME})\\s+(\\w+)\\s*(?:\\(\\s*(\\d+(?:\\s*,\\s*\\d+)?)\\s*\\))?(\\s+not\\s+null)?$`,
  'iu',
);

const unquoted = (name: string): string => name.replace(/^`(.*)`$/s, '$1');

export const columnNames = (text: string): string[] => distinct(listOf(text).map(unquoted));

export function projection(text: string): ProjectedColumn[] {
  const columns = listOf(text).map((item): ProjectedColumn => {
    if (item === '*' || item === '\\*') return '*';
    const [, from, to = from] = PROJECTED.exec(item) ?? [];
    if (from && to) return { from: unquoted(from), to: unquoted(to) };
    throw new BadValue(
      `has ${JSON.stringify(item)}, which is not a column, * or "a AS b". Put an unusual name in backquotes; an expression needs a handler in code`,
    );
  });
  distinct(columns.map((column) => (column === '*' ? column : column.to)));
  return columns;
}

const NO_LENGTH = 2 ** 31 - 1;

/** Each type's numbers in brackets: the least, the most and the default, as in Flink SQL. */
const SIZES: Record<string, [least: number, most: number, unset: number][]> = {
  BOOLEAN: [],
  TINYINT: [],
  SMALLINT: [],
  INT: [],
  BIGINT: [],
  FLOAT: [],
  DOUBLE: [],
  DECIMAL: [
    [1, 38, 10],
    [0, 38, 0],
  ],
  CHAR: [[1, NO_LENGTH, 1]],
  VARCHAR: [[1, NO_LENGTH, NO_LENGTH]],
  STRING: [],
  DATE: [],
  TIME: [[0, 9, 0]],
  TIMESTAMP: [[0, 9, 6]],
  TIMESTAMP_LTZ: [[0, 9, 6]],
};
const ALIASES: Record<string, string> = { INTEGER: 'INT', NUMERIC: 'DECIMAL', DEC: 'DECIMAL' };

function fixedType(item: string): FixedType {
  const [, name, typed, numbers, notNull] = TYPED.exec(item) ?? [];
  const refusal = (problem: string): BadValue => new BadValue(`has ${JSON.stringify(item)}, ${problem}`);
  if (!name || !typed) throw refusal('which is not a column and its type, such as name VARCHAR(10)');
  const type = ALIASES[typed.toUpperCase()] ?? typed.toUpperCase();
  const limits = SIZES[type];
  if (!limits) throw refusal(`whose type is none of ${Object.keys(SIZES).join(', ')}`);
  const given = numbers?.split(',').map(Number) ?? [];
  const sizes = limits.map(([, , unset], index) => given[index] ?? unset);
  const [size = 0, scale = 0] = sizes;
  const isInRange = limits.every(
    ([least, most], index) => (sizes[index] as number) >= least && (sizes[index] as number) <= most,
  );
  if (given.length > limits.length || !isInRange || scale > size)
    throw refusal(`and ${type} cannot have that size`);
  return { column: unquoted(name), type, sizes, notNull: notNull !== undefined };
}

export function fixedTypes(text: string): FixedType[] {
  const types = listOf(text).map(fixedType);
  distinct(types.map(({ column }) => column));
  return types;
}
