import type { Command } from 'commander';
import { shellCommand } from '../../../shared/base/shell-command.js';
import { usageError } from '../../errors.js';
import { operatorName } from '../../operator.js';
import { examples, type TargetOptions, withTarget } from '../../options.js';
import type { Terminal } from '../../terminal.js';

/** A pause's reason is repeated in the error of every invocation that it stops. */
const PAUSE_REASON_MAX_CHARS = 500;

interface PauseOptions extends TargetOptions {
  reason: string;
  wait: boolean;
}

async function pause(terminal: Terminal, options: PauseOptions): Promise<void> {
  const reason = options.reason.trim();
  if (reason === '' || reason.length > PAUSE_REASON_MAX_CHARS) {
    throw usageError(`--reason takes 1 to ${PAUSE_REASON_MAX_CHARS} characters.`);
  }
  const { openTarget } = await import('../../target.js');
  const { printMappings, pauseDependencies } = await import('./mappings.js');
  const { pausePipeline } = await import('../../../shared/ops/switch-pipeline.js');
  const target = await openTarget(options);
  if (target.kind === 'deployed' && options.wait)
    terminal.note('Disabling the mappings, which takes about a minute…');
  const result = await pausePipeline(pauseDependencies(target), {
    reason,
    by: operatorName(terminal),
    wait: options.wait,
  });
  if (options.json) return terminal.json({ pipeline: target.pipeline, paused: true, ...result });
  printMappings(terminal, result);
  terminal.print(
    "Paused. New records wait in Kafka until the topic's retention ends, and retries wait on their queue.",
  );
  terminal.note(`To go on: ${shellCommand(['dlq', 'resume', ...target.flags])}`);
}

export function register(program: Command, terminal: Terminal): void {
  const command = withTarget(
    program.command('pause').description('Stop taking records, and leave them in Kafka'),
  )
    .option('--reason <text>', 'why, for whoever finds it paused', 'no reason given')
    .option('--no-wait', 'return as soon as Lambda has begun to disable the mappings')
    .action((options: PauseOptions) => pause(terminal, options));
  examples(command, {
    'Pause for a migration': 'dlq pause --pipeline orders --reason "database migration"',
  });
}
