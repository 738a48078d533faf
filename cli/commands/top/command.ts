import type { Command } from 'commander';
import { withReadingOptions } from '../../archive/reading-options.js';
import { examples } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('top')
    .description('Group dead letters by cause (default: the last 24 hours)')
    .option('--traits', "also say what each cause's records have in common, and the others do not");
  withReadingOptions(command, 'causes').action(async (options) =>
    (await import('./top.js')).top(options, terminal),
  );
  examples(command, {
    'What is failing now': 'dlq top --pipeline orders',
    'What sets each cause apart': 'dlq top --pipeline orders --traits',
    'A week, with what has been settled since': 'dlq top --archive ./archive --from 7d --all',
  });
}
