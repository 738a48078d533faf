import type { Command } from 'commander';
import { withChangingOptions } from '../../archive/changing.js';
import { examples } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('reopen')
    .description('Undo a discard, so that a replay sends those dead letters again')
    .option('--reason <text>', 'why, for the ledger')
    .option('-y, --yes', 'accepted for scripts; reopening asks nothing');
  withChangingOptions(command).action(async (ids, options) =>
    (await import('./reopen.js')).reopen(ids, options, terminal),
  );
  examples(command, {
    'One record': 'dlq reopen 9f2c41d07be1 --pipeline orders',
    'A cause that was discarded by mistake': 'dlq reopen --archive ./archive --fingerprint c41a07d2',
  });
}
