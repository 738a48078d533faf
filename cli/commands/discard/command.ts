import type { Command } from 'commander';
import { examples, withTarget } from '../../options.js';
import { addSelectionOptions } from '../../selection-options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('discard')
    .description('Close the case on dead letters without replaying them; the archive keeps them')
    .argument('[id...]', 'ids, or their first 6 or more digits');
  withTarget(command)
    .requiredOption('--reason <text>', 'why, for the ledger')
    .option('--dry-run', 'count, and change nothing')
    .option('-y, --yes', 'do not ask first on a deployed pipeline');
  addSelectionOptions(command).action(async (ids, options) =>
    (await import('./discard.js')).discard(ids, options, terminal),
  );
  examples(command, {
    'One record': 'dlq discard 9f2c41d07be1 --pipeline orders --reason "test order"',
    'A cause in the quarantine':
      'dlq discard --archive ./archive --quarantined --fingerprint c41a07d2 --reason "cut off by the producer"',
  });
}
