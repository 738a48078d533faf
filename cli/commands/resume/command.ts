import type { Command } from 'commander';
import { examples, type TargetOptions, withTarget } from '../../options.js';
import { inert } from '../../output/inert.js';
import type { Terminal } from '../../terminal.js';

interface ResumeOptions extends TargetOptions {
  wait: boolean;
}

async function resume(terminal: Terminal, options: ResumeOptions): Promise<void> {
  const { openTarget } = await import('../../target.js');
  const { printMappings, pauseDependencies } = await import('../pause/mappings.js');
  const { resumePipeline } = await import('../../../shared/ops/switch-pipeline.js');
  const target = await openTarget(options);
  if (target.kind === 'deployed' && options.wait)
    terminal.note('Enabling the mappings, which can take a minute…');
  const result = await resumePipeline(pauseDependencies(target), options);
  if (options.json) return terminal.json({ pipeline: target.pipeline, paused: false, ...result });
  printMappings(terminal, result);
  const { pause } = result;
  terminal.print(
    pause ? inert(`Resumed. The pause (${pause.cause}) was: ${pause.reason}`) : 'No pause was in force.',
  );
}

export function register(program: Command, terminal: Terminal): void {
  const command = withTarget(
    program.command('resume').description('End a pause of any cause, and enable the mappings'),
  )
    .option('--no-wait', 'return as soon as Lambda has begun to enable the mappings')
    .action((options: ResumeOptions) => resume(terminal, options));
  examples(command, {
    'Go on after dlq pause, or after the error budget was used up': 'dlq resume --pipeline orders',
  });
}
