import type { Command } from 'commander';
import { examples, withTarget } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = withTarget(program.command('audit'))
    .description(
      'Reconcile the archive, the DLQ topic, the ledger and blocked keys (default: the last 7 days)',
    )
    .option('--from <time>', 'start of the window: 2h, yesterday, 2026-03-01, "2026-03-01 14:00" (UTC)')
    .option('--to <time>', 'end of the window, included')
    .option('--repair', 'write what is missing, reopen what has no outcome, and release stuck keys')
    .action(async (options) => (await import('./audit.js')).runAudit(options, terminal));
  examples(command, {
    'Does everything add up': 'dlq audit --pipeline orders',
    'After an outage of the DLQ topic': 'dlq audit --pipeline orders --from 6h --repair',
  });
}
