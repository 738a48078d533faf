import type { Command } from 'commander';
import { examples, repeatable, withTarget } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = withTarget(program.command('retry'))
    .description('End the waits of the records that dlq waiting shows')
    .option('--fingerprint <hex>', 'only those of one cause', repeatable)
    .option('--give-up', 'make dead letters of those that fail again')
    .action(async (options) => (await import('./retry.js')).retry(options, terminal));
  examples(command, {
    'The API is back, and its Retry-After was an hour': 'dlq retry --pipeline orders',
    'Let the keys of one cause move on': 'dlq retry --pipeline orders --fingerprint 3f2a91c0 --give-up',
  });
}
