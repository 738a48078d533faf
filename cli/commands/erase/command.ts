import type { Command } from 'commander';
import { withChangingOptions } from '../../archive/changing.js';
import { withMaskOptions } from '../../archive/masking.js';
import { examples } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('erase')
    .description("Remove a person's records for good, and every text that names them")
    .option('--reason <text>', 'why, for the receipt; required unless --dry-run')
    .option('--partial', 'also take a --search that is part of a longer word, id or address')
    .option('-y, --yes', 'do not ask first');
  withMaskOptions(withChangingOptions(command)).action(async (ids, options) =>
    (await import('./erase.js')).erase(ids, options, terminal),
  );
  examples(command, {
    'See what would go': 'dlq erase --pipeline orders --search ann@example.com --dry-run',
    "One customer's records, by their key":
      'dlq erase --pipeline orders --key customer-1042 --reason "request 311" --yes',
  });
}
