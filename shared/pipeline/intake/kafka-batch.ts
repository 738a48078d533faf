/** A batch from Kafka, as tasks. */
import { REPLAY_PIPELINE_HEADER, returningReplay } from '../../ledger/outcomes.js';
import { type EventRecord, type KafkaEvent, readKafkaEvent } from '../../record/event.js';
import { Task } from '../task.js';

/** One partition's records in a batch, in order. There is at least one. */
export interface Partition {
  name: string;
  tasks: Task[];
}

export interface KafkaBatch {
  tasks: Task[];
  partitions: Partition[];
}

export const partitionName = ({ source }: Task): string => `${source.topic}/${source.partition}`;

function taskOf(record: EventRecord, pipeline: string): Task {
  const returning = record.hasHeader(REPLAY_PIPELINE_HEADER) ? returningReplay(record, pipeline) : null;
  return returning ? new Task(record, returning.id, returning.ticket) : new Task(record);
}

/** An event lists each partition's records together, so the name is built only where the partition changes. */
function partitionsOf(tasks: readonly Task[]): Partition[] {
  const byName = new Map<string, Task[]>();
  let current: Task[] = [];
  for (const task of tasks) {
    const previous = current[0]?.source;
    if (previous?.partition !== task.source.partition || previous.topic !== task.source.topic) {
      current = byName.get(partitionName(task)) ?? [];
      byName.set(partitionName(task), current);
    }
    current.push(task);
  }
  return Array.from(byName, ([name, tasks]) => ({ name, tasks }));
}

export function readKafkaBatch(event: KafkaEvent, pipeline: string): KafkaBatch {
  const tasks = readKafkaEvent(event).map((record) => taskOf(record, pipeline));
  return { tasks, partitions: partitionsOf(tasks) };
}
