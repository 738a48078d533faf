/** The topics and groups that a helper function serves. Not every cluster has IAM to hold it to them. */
import { allDlqTopics, type DlqSettings } from '../envelope/dlq-topics.js';

const TOPICS_VARIABLE = 'DLQ_PIPELINE_TOPICS';

export interface SourceGroup {
  topic: string;
  groupId: string;
}

export interface PipelineTopics {
  pipeline: string;
  dlq: DlqSettings;
  /** Empty with `topicPattern`, whose topics the state table lists. */
  sources: SourceGroup[];
  topicPattern?: string;
  /** The topics that a replay may publish to. */
  replayTopics: string[];
  /** Other tools' DLQ topics that the reader function may read. */
  importTopics?: string[];
}

export function defaultGroup(pipeline: string, topic: string): string {
  return `${pipeline}.${topic}`;
}

/** What the `dlq` command may read through the reader function. */
export function readableTopics({ pipeline, dlq, sources, importTopics = [] }: PipelineTopics): string[] {
  return [
    ...new Set([...sources.map(({ topic }) => topic), ...allDlqTopics(pipeline, dlq), ...importTopics]),
  ];
}

/** What it may write through the writer function. */
export function writableTopics({ pipeline, dlq, replayTopics }: PipelineTopics): string[] {
  return [...new Set([...allDlqTopics(pipeline, dlq), ...replayTopics])];
}

interface StoredTopics
  extends Partial<Pick<PipelineTopics, 'topicPattern' | 'replayTopics' | 'importTopics'>> {
  sources?: [topic: string, groupId?: string][];
}

/** For a pipeline's own helpers. Defaults are left out, so that 20 long names fit a function's 4 KB. */
export function writePipelineTopics(topics: PipelineTopics): Record<string, string> {
  const { pipeline, sources, topicPattern, replayTopics, importTopics } = topics;
  const isDefault = String(replayTopics) === String(sources.map(({ topic }) => topic));
  const stored: StoredTopics = {
    sources: sources.map(({ topic, groupId }) =>
      groupId === defaultGroup(pipeline, topic) ? [topic] : [topic, groupId],
    ),
    topicPattern,
    replayTopics: isDefault ? undefined : replayTopics,
    importTopics,
  };
  return { [TOPICS_VARIABLE]: JSON.stringify(stored) };
}

export function readPipelineTopics(
  { pipeline, dlq }: Pick<PipelineTopics, 'pipeline' | 'dlq'>,
  environment: Record<string, string | undefined>,
): PipelineTopics {
  const { sources = [], ...others }: StoredTopics = JSON.parse(environment[TOPICS_VARIABLE] ?? '{}');
  return {
    pipeline,
    dlq,
    sources: sources.map(([topic, groupId = defaultGroup(pipeline, topic)]) => ({ topic, groupId })),
    replayTopics: sources.map(([topic]) => topic),
    ...others,
  };
}
