import type { Command } from 'commander';
import { EXIT } from '../../errors.js';
import { examples, type JsonOptions, repeatable, withJson } from '../../options.js';
import type { Terminal } from '../../terminal.js';
import { printStatuses } from './table.js';

interface StatusOptions extends JsonOptions {
  pipeline?: string[];
}

async function status(terminal: Terminal, options: StatusOptions): Promise<void> {
  const { pipelineStatuses } = await import('./statuses.js');
  const statuses = await pipelineStatuses({ names: options.pipeline });
  if (statuses.length === 0) {
    terminal.note('There is no pipeline in this account and region. Check AWS_REGION and AWS_PROFILE.');
  } else if (options.json) for (const one of statuses) terminal.json(one);
  else printStatuses(terminal, statuses);
  // A scheduled check that looks at the wrong region must not pass.
  if (statuses.length === 0 || statuses.some(({ needsAttention }) => needsAttention)) {
    terminal.exitCode = EXIT.failed;
  }
}

export function register(program: Command, terminal: Terminal): void {
  const command = withJson(
    program
      .command('status')
      .description('Show every pipeline of the account and region, the worst first')
      .option(
        '--pipeline <name>',
        "only this pipeline, with each partition's lag; may be repeated",
        repeatable,
      ),
  ).action((options: StatusOptions) => status(terminal, options));
  examples(command, {
    'See which pipelines need a person; the exit code is 1 if any does': 'dlq status',
    'Check two pipelines from a script': 'dlq status --pipeline orders --pipeline payments --json',
  });
}
