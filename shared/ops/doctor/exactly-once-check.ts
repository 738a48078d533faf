import { isDlqError } from '../../base/dlq-error.js';
import type { SourceGroup } from '../../deployment/pipeline-topics.js';
import { isRewound } from '../../pipeline/exactly-once/stream-mark.js';
import { runKey } from '../../pipeline/new-run.js';
import type { DeployedPipeline } from '../deployed-pipeline.js';
import { type Finding, failed, problemsOr } from './check.js';
import type { MarkFacts } from './kafka-facts.js';

/** Whether the marks of a topic can be read, and whether its group lies below them. */
export async function checkMarks(
  { pipeline, state, ask }: DeployedPipeline,
  prefix: string,
  { topic, groupId }: SourceGroup,
): Promise<Finding[]> {
  let marks: MarkFacts[];
  try {
    marks = await ask<MarkFacts[]>('marks', { topic, groupId, prefix });
  } catch (error) {
    if (!isDlqError(error, 'KAFKA_DENIED')) throw error;
    const fix = `Give the Kafka user Read and Describe on the groups, and Write and Describe on the transactional ids, that start with "${prefix}.".`;
    return [failed('KAFKA_DENIED', error.message, fix)];
  }
  const runs = await state.get<{ run: string }>(marks.map(({ writer }) => runKey(topic, writer.partition)));
  const rewound = marks.filter(
    ({ mark, writer, committed }, index) =>
      committed !== null && isRewound(mark, writer, committed, runs[index]?.value.run),
  );
  const places = rewound.map(
    ({ writer, committed, mark }) => `partition ${writer.partition} from ${mark.offset} to ${committed}`,
  );
  return problemsOr(`Transactional ids start with ${prefix}. Partitions with a mark: ${marks.length}.`, [
    rewound.length > 0 &&
      failed(
        'GROUP_REWOUND',
        `The group was moved back without dlq seek: ${places.join(', ')}. Those records are skipped, since their outputs are committed.`,
        `To run them again: dlq replay --source --pipeline ${pipeline} --from TIME --to TIME`,
      ),
  ]);
}
