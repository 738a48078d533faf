import { type Command, Option } from 'commander';
import { DAY } from '../../../shared/base/limits.js';
import { HEAL_DEFAULT_MAX_AGE_MS, HEAL_DEFAULT_RATE } from '../../../shared/replay/limits.js';
import { withBrokers } from '../../broker-options.js';
import { examples, withTarget } from '../../options.js';
import type { Terminal } from '../../terminal.js';
import { STALE_HELP } from '../replay/command.js';

export function register(program: Command, terminal: Terminal): void {
  const heal = program
    .command('heal')
    .description(
      'After a deploy or an outage, replay the causes that now succeed and leave the rest as they are',
    );
  withTarget(heal)
    .option('--handler <file>', 'with --archive: the module whose handler runs the records')
    .option(
      '--rate <n>',
      `records a second (default: that of autoReplay, or ${HEAL_DEFAULT_RATE}; no limit with --archive)`,
    )
    .option(
      '--max-age <duration>',
      `leave older dead letters alone (default: that of autoReplay, or ${HEAL_DEFAULT_MAX_AGE_MS / DAY}d)`,
    )
    .option('--stale <skip|send>', STALE_HELP)
    .option('--publish', "with --archive: send the handler's outputs to --brokers")
    .option('--force', 'try every cause, even if nothing has changed since the last pass')
    .option('--detach', 'with --pipeline: print the id and leave the replay running')
    // It never asks, but a script that has passed this to `dlq replay` will pass it here.
    .addOption(new Option('-y, --yes').hideHelp())
    .optionsGroup('With --archive, a broker for stale keys and --publish:');
  withBrokers(heal).action(async (options) => (await import('./heal.js')).runHeal(options, terminal));
  examples(heal, {
    'After a fix was deployed': 'dlq heal --pipeline orders',
    'A local archive, through the fixed handler': 'dlq heal --archive ./archive --handler src/orders.ts',
  });
}
