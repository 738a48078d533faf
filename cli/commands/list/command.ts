import type { Command } from 'commander';
import { withReadingOptions } from '../../archive/reading-options.js';
import { examples } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program.command('list').description('List dead letters that are not yet settled');
  withReadingOptions(command, 'dead letters')
    .option('--newest', 'the newest first')
    .action(async (options) => (await import('./list.js')).list(options, terminal));
  examples(command, {
    'The latest twenty': 'dlq list --pipeline orders --newest -n 20',
    'One cause in the last two hours': 'dlq list --archive ./archive --from 2h --fingerprint c41a07d2',
    'Whole envelopes, one a line': 'dlq list --archive ./archive --json | jq .error_message',
  });
}
