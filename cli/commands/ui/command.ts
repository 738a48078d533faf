import type { Command } from 'commander';
import { DEFAULT_PORT } from '../../../console/server/limits.js';
import { withMaskOptions } from '../../archive/masking.js';
import { examples, wholeNumber, withTarget } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = withTarget(
    program.command('ui').description('Triage dead letters in a browser (default: of every pipeline)'),
  )
    .option('--handler <file>', 'decodes values, and is the code that a local archive is replayed through')
    .option('--registry <url>', 'decode values through a Confluent schema registry, or "glue"')
    .option('--from <time>', 'where the first window starts (default: 24h; all time for a local archive)')
    .option('--read-only', 'refuse to replay, cancel, discard, reopen or erase')
    .option(
      '--port <number>',
      `on 127.0.0.1; 0 picks a free one (default: ${DEFAULT_PORT}, if it is free)`,
      wholeNumber(0, 65_535),
    );
  withMaskOptions(command).action(async (options) =>
    (await import('../../../console/server/ui.js')).ui(options, terminal),
  );
  examples(command, {
    'Start from all pipelines of the account and region': 'dlq ui',
    'Look into an incident': 'dlq ui --pipeline orders',
    'Look, with no way to act': 'dlq ui --pipeline orders --read-only',
    'A local archive, replayed through your code': 'dlq ui --archive ./archive --handler src/orders.ts',
  });
}
