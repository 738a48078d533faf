import type { Command } from 'commander';
import { examples, withTarget } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('index')
    .description("Build or update the archive's index, which makes other commands quicker");
  withTarget(command)
    .option('--rebuild', 'read every object again')
    .action(async (options) => (await import('./index.js')).index(options, terminal));
  examples(command, {
    'A large local archive': 'dlq index --archive ./archive',
    'After a large import, without waiting for the hourly update': 'dlq index --pipeline orders',
  });
}
