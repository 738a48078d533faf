/** The small languages inside a pipeline's values: lists, table patterns and projections. */
import { messageOf } from '../base/dlq-error.js';
import { TOPIC_NAME } from '../record/topic-name.js';
import type { Pattern, ProjectedColumn, TablePattern } from './definition.js';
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

export function distinct(names: string[]): string[] {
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

function whyNoPattern(text: string): string | null {
  try {
    new RegExp(text);
    return null;
  } catch (error) {
    return messageOf(error);
  }
}

export function regularExpression(text: string): Pattern {
  // Java has these, and JavaScript would read them as plain characters.
  const [javaOnly] = /\\[pPQAZzh]|&&/.exec(text.replaceAll('\\\\', '')) ?? [];
  if (javaOnly)
    throw new BadValue(`uses Java's ${javaOnly}. Write it in JavaScript's syntax for regular expressions`);
  const reason = whyNoPattern(text);
  if (reason !== null) throw new BadValue(`is not a pattern: ${reason}`);
  return text;
}

/** As in Flink CDC, `.` separates the parts of an id and `\.` is any character: the reverse of a regular expression. */
export function tablePattern(text: string): TablePattern {
  const patterns = listOf(text).map((pattern) => {
    const parts = [''];
    for (const token of pattern.match(/\\.|./gs) ?? []) {
      if (token === '.') parts.push('');
      else parts[parts.length - 1] += /^\\[.,]$/.test(token) ? token.slice(1) : token;
    }
    if (parts.some((part) => part.startsWith('*'))) {
      throw new BadValue(
        `has ${JSON.stringify(pattern)}. In a table pattern "any text" is \\.*, as in shop.\\.*`,
      );
    }
    return parts;
  });
  return {
    whole: patterns.map((parts) => regularExpression(parts.join('\\.'))).join('|'),
    // A group that spans parts, as in `(a.b|c.d)`, leaves none of them a pattern.
    byParts: patterns.filter((parts) => parts.every((part) => whyNoPattern(part) === null)),
  };
}

/** The one name that a pattern matches, if it is that simple. */
export function literalOf(pattern: Pattern): string | null {
  return /^(?:[\w-]|\\\.)+$/.test(pattern) ? pattern.replaceAll('\\', '') : null;
}

export function topicMapping(text: string): { tables: TablePattern; topic: string }[] {
  return listOf(text, ';').map((entry) => {
    const colon = entry.lastIndexOf(':');
    if (colon < 1) throw new BadValue(`has ${JSON.stringify(entry)}, which is not like shop.orders:orders`);
    return { tables: tablePattern(entry.slice(0, colon)), topic: topicName(entry.slice(colon + 1).trim()) };
  });
}

export function headers(text: string): Record<string, string> {
  const entries = listOf(text).map((entry) => {
    const [, name, value] = /^([^:]+?)\s*:\s*(.*)$/s.exec(entry) ?? [];
    if (!name) throw new BadValue(`has ${JSON.stringify(entry)}, which is not like team:billing`);
    return [name, value as string] as const;
  });
  distinct(entries.map(([name]) => name));
  return Object.fromEntries(entries);
}

/** A flattened column has dots in its name. Any other name goes in backquotes. */
export const NAME = '`[^`]+`|[\\p{L}_$@][\\p{L}\\p{N}_$@.]*';
const PROJECTED = new RegExp(`^(${NAME})(?:\\s+as\\s+(${NAME}))?$`, 'iu');

/** SQL reads these as values, though they look like names. */
const SQL_VALUE = /^(?:null|true|false|local(?:time|timestamp)|current_(?:date|time|timestamp))$/i;

export const unquoted = (name: string): string => name.replace(/^`(.*)`$/s, '$1');

export const columnNames = (text: string): string[] => distinct(listOf(text).map(unquoted));

export function projection(text: string): ProjectedColumn[] {
  const columns = listOf(text).map((item): ProjectedColumn => {
    if (item === '*' || item === '\\*') return '*';
    const [, from, to = from] = PROJECTED.exec(item) ?? [];
    if (from && to && !SQL_VALUE.test(from)) return { from: unquoted(from), to: unquoted(to) };
    throw new BadValue(
      `has ${JSON.stringify(item)}, which is not a column, * or "a AS b". Put an unusual name in backquotes; an expression needs a handler in code`,
    );
  });
  distinct(columns.map((column) => (column === '*' ? column : column.to)));
  return columns;
}
