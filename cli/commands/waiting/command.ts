import type { Command } from 'commander';
import { withMaskOptions } from '../../archive/masking.js';
import { examples, repeatable, wholeNumber, withTarget } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = withTarget(program.command('waiting'))
    .description('Show the records that wait for a retry or are held, by cause, and the keys that they block')
    .option('--fingerprint <hex>', 'one cause, with its whole stack', repeatable)
    .option('--keys <count>', 'the most blocked keys to list', wholeNumber(0), 10);
  withMaskOptions(command).action(async (options) =>
    (await import('./waiting.js')).waiting(options, terminal),
  );
  examples(command, {
    'Nothing moves, and there is no dead letter': 'dlq waiting --pipeline orders',
    'One cause, and more of its keys': 'dlq waiting --pipeline orders --fingerprint 3f2a91c0 --keys 100',
  });
}
