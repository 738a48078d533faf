/** Works out from a pipeline alone which tables it writes, and to which topics. */
import type { Pattern, PipelineDefinition } from './definition.js';
import { parseTableId, router, tableMatcher, topicChooser, wholeName } from './runtime/table-ids.js';
import { isIncluded } from './runtime/topic-owners.js';
import { literalOf } from './syntax.js';

export interface OutputTopics {
  named: string[];
  /** With `*`, for topics that are named after tables which only the records name. */
  wildcards: string[];
}

const isWildcard = (id: string): boolean => id.includes('*');

/** The names that a pattern such as `a|b` matches, else `*`. */
function namesOf(pattern: Pattern | undefined): string[] {
  const names = pattern
    ?.replace(/^\((.*)\)$/, '$1')
    .split('|')
    .map(literalOf);
  return names?.every((name) => name !== null) ? names : ['*'];
}

function sourceTableIds({ source }: PipelineDefinition): string[] {
  if (source.format !== 'json') {
    return namesOf(source.databases).flatMap((database) =>
      namesOf(source.tables).map((table) => `${database}.${table}`),
    );
  }
  if (source.tableIdFields.length > 0) return [source.tableIdFields.map(() => '*').join('.')];
  return source.topicPattern ? ['*'] : source.topics;
}

/** A wildcard stands for any name, so a test must take names that have nothing in common. */
const holdsForAll = (id: string, test: (id: string) => boolean): boolean =>
  ['a', '0_Z-'].every((name) => test(id.replaceAll('*', name)));

/** The ids that rows may have after their routes. */
function sinkTableIds(definition: PipelineDefinition): string[] {
  const { routes } = definition;
  const ids = sourceTableIds(definition);
  const known = ids.filter((id) => !isWildcard(id)).map(parseTableId);
  const open = ids.filter(isWildcard);
  const targets = routes.map(({ sinkTable, replaceSymbol }) =>
    sinkTable.replaceAll(replaceSymbol ?? /\$\d+/g, '*').replace(/\*+/g, '*'),
  );
  return [
    ...targets.filter((id) => open.length > 0 || !isWildcard(id)),
    ...known.flatMap(router(definition)).map(({ tableId }) => tableId),
    ...open.filter(
      (id) => !routes.some(({ tables }) => holdsForAll(id, (one) => wholeName(tables).test(one))),
    ),
  ];
}

export function outputTopics(definition: PipelineDefinition): OutputTopics {
  const { sink } = definition;
  const matchers = sink.mapping.map(({ tables }) => tableMatcher(tables));
  const isMapped = (id: string): boolean =>
    matchers.some((matches) => holdsForAll(id, (one) => matches(parseTableId(one))));
  const topics = new Set([
    ...sink.mapping.map(({ topic }) => topic),
    ...(sink.topic ? [sink.topic] : sinkTableIds(definition).filter((id) => !isMapped(id))),
  ]);
  return {
    named: [...topics].filter((topic) => !isWildcard(topic)),
    wildcards: [...topics].filter(isWildcard),
  };
}

/** Two tables that the file names and sends to one topic, if there are any. */
export function sharedTopic(
  definition: PipelineDefinition,
): { topic: string; tableIds: string[] } | undefined {
  // Where the source does not list its tables, the mapping shows which are expected.
  const mapped = (sourceTableIds(definition).some(isWildcard) ? definition.sink.mapping : [])
    .flatMap(({ tables }) => tables.whole.split('|').flatMap((pattern) => literalOf(pattern) ?? []))
    .map(parseTableId)
    .filter((table) => isIncluded(definition, table));
  const [route, topicOf] = [router(definition), topicChooser(definition.sink)];
  const written = sinkTableIds(definition).filter((id) => !isWildcard(id));
  // A mapping names tables after their routes, so it may name one in vain.
  const tables = [...written.map(parseTableId), ...mapped.filter((table) => route(table)[0] === table)];
  const owners = new Map<string, string>();
  for (const table of tables) {
    const topic = topicOf(table);
    const owner = owners.get(topic) ?? table.tableId;
    if (owner.toLowerCase() !== table.tableId.toLowerCase())
      return { topic, tableIds: [owner, table.tableId] };
    owners.set(topic, owner);
  }
  return undefined;
}
