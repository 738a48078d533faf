/** Works out from a pipeline alone which topics it may write, for its permissions. */
import type { Pattern, PipelineDefinition } from './definition.js';
import { tableIdMatcher, topicChooser } from './runtime/table-ids.js';
import { literalOf } from './syntax.js';

export interface OutputTopics {
  named: string[];
  /** With `*`, for topics that are named after tables which only the records name. */
  wildcards: string[];
}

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

export function outputTopics(definition: PipelineDefinition): OutputTopics {
  const { routes, sink } = definition;
  const matchesAll = (pattern: Pattern, id: string): boolean =>
    // A wildcard stands for any name, so a pattern must take names that have nothing in common.
    ['a', '0_Z-'].every((name) => tableIdMatcher(pattern)(id.replaceAll('*', name)));
  const isRouted = (id: string): boolean => routes.some(({ tables }) => matchesAll(tables, id));
  const isMapped = (id: string): boolean => sink.mapping.some(({ tables }) => matchesAll(tables, id));

  const topicOf = topicChooser(sink);
  const topics = new Set([
    ...sink.mapping.map(({ topic }) => topic),
    ...(sink.topic ? [sink.topic] : []),
    ...routes.map(({ sinkTable }) => topicOf(sinkTable)),
    ...(sink.topic ? [] : sourceTableIds(definition).filter((id) => !isRouted(id) && !isMapped(id))),
  ]);
  return {
    named: [...topics].filter((topic) => !topic.includes('*')),
    wildcards: [...topics].filter((topic) => topic.includes('*')),
  };
}
