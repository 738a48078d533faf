import { spanInWords } from '../../../shared/ops/doctor/kafka-checks.js';
import type { PartitionLag } from '../../../shared/ops/doctor/kafka-facts.js';
import type { PipelineStatus } from '../../../shared/ops/status.js';
import { inert } from '../../output/inert.js';
import { printTable, tableLines } from '../../output/table.js';
import { formatCount, plural } from '../../output/words.js';
import type { Terminal } from '../../terminal.js';

const HEADING = ['PIPELINE', 'STATE', 'LAG', 'RETRIES', 'DEAD LETTERS', 'QUARANTINED', 'ALARMS'];

function row(status: PipelineStatus): string[] {
  const count = (value: number | null, isExact = true): string =>
    value === null ? '?' : `${formatCount(value)}${isExact ? '' : '+'}`;
  return [
    status.pipeline,
    status.state,
    count(status.lag),
    count(status.retryBacklog),
    count(status.openDeadLetters, status.countedAll),
    count(status.quarantined, status.countedAll),
    status.alarms ? status.alarms.join(', ') || '-' : '?',
  ];
}

function printPartitions(terminal: Terminal, partitions: readonly PartitionLag[]): void {
  const rows = partitions.map(({ topic, partition, offset, end, lag, lagMs }) => {
    const behind = lagMs === null ? '?' : spanInWords(lagMs);
    return [`${topic}-${partition}`, BigInt(offset), BigInt(end), lag, lag === 0 ? '-' : behind];
  });
  terminal.print('');
  printTable(terminal, ['PARTITION', 'OFFSET', 'END', 'LAG', 'BEHIND'], rows);
}

/** A line for each pipeline on stdout, and the reasons and the next step on stderr. */
export function printStatuses(terminal: Terminal, statuses: readonly PipelineStatus[]): void {
  const [heading, ...lines] = tableLines(terminal, HEADING, statuses.map(row));
  terminal.print(heading);
  for (const [index, line] of lines.entries()) {
    const { state, needsAttention } = statuses[index] as PipelineStatus;
    terminal.print(needsAttention ? terminal.style(state === 'running' ? 'yellow' : 'red', line) : line);
  }
  for (const { partitions } of statuses) if (partitions?.length) printPartitions(terminal, partitions);
  terminal.note();
  for (const { pipeline, problems, retryBacklog } of statuses) {
    for (const problem of problems) terminal.note(inert(`${pipeline}: ${problem}`));
    if (retryBacklog)
      terminal.note(
        inert(`${pipeline}: To see which records wait, and why: dlq waiting --pipeline ${pipeline}`),
      );
  }
  terminal.note(summary(statuses));
}

function summary(statuses: readonly PipelineStatus[]): string {
  const needy = statuses.filter(({ needsAttention }) => needsAttention);
  const [worst] = needy;
  const total = plural(statuses.length, 'pipeline');
  if (!worst) return `${total}, all well.`;
  const hasOnlyDeadLetters = worst.problems.length === 0 && worst.alarms?.length === 0;
  const top = `top --from 90d${worst.openDeadLetters ? '' : ' --quarantined'}`;
  return `${total}, ${needy.length} in need of attention. Start with: dlq ${hasOnlyDeadLetters ? top : 'doctor'} --pipeline ${worst.pipeline}`;
}
