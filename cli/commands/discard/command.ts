import type { Command } from 'commander';
import { withChangingOptions } from '../../archive/changing.js';
import { examples } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('discard')
    .description('Close the case on dead letters without replaying them; the archive keeps them')
    .requiredOption('--reason <text>', 'why, for the ledger')
    .option('-y, --yes', 'do not ask first on a deployed pipeline');
  withChangingOptions(command).action(async (ids, options) =>
    (await import('./discard.js')).discard(ids, options, terminal),
  );
  examples(command, {
    'One record': 'dlq discard 9f2c41d07be1 --pipeline orders --reason "test order"',
    'A cause in the quarantine':
      'dlq discard --archive ./archive --quarantined --fingerprint c41a07d2 --reason "cut off by the producer"',
  });
}
