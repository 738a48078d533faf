import type { Command } from 'commander';
import {
  DEFAULT_CONCURRENCY,
  DEFAULT_MAX_FAILURE_RATE,
  DEFAULT_RATE,
} from '../../../shared/replay/limits.js';
import { withMaskOptions } from '../../archive/masking.js';
import { withBrokers } from '../../broker-options.js';
import { usageError } from '../../errors.js';
import { examples, withTarget } from '../../options.js';
import { addSelectionOptions } from '../../selection-options.js';
import type { Terminal } from '../../terminal.js';

const BROKER_HEADING = 'With --archive, a broker for stale keys, --source, --publish and --to-topic:';
export const STALE_HELP =
  'for a record whose key has a later one: skip it, or send it all the same (default: as the handler says)';

const control = (): Promise<typeof import('./control.js')> => import('./control.js');

function withRunning(command: Command): Command {
  return withMaskOptions(withTarget(command))
    .option('--handler <file>', 'with --archive: the module whose handler runs the records')
    .option('-y, --yes', 'ask nothing first')
    .option(
      '--publish',
      "with --archive: send the handler's outputs to --brokers (default: keep them in the archive)",
    )
    .option('--detach', 'with --pipeline: print the id and leave the replay running');
}

/** An option before the subcommand's name is parsed as one of `dlq replay`, whether or not the subcommand has it. */
function reportUnusedOptions(replay: Command, subcommand: Command, terminal: Terminal): void {
  const name = `"dlq replay ${subcommand.name()}"`;
  if (replay.opts().dryRun && subcommand.name() !== 'status')
    throw usageError(`${name} has no dry run. "dlq replay status ID" shows what a replay has left.`);
  for (const option of replay.options) {
    const isGiven = replay.getOptionValueSource(option.attributeName()) === 'cli';
    if (isGiven && !subcommand.options.some(({ long }) => long === option.long))
      terminal.note(`${option.long} has no effect on ${name}.`);
  }
}

/** Each reads `optsWithGlobals`, since people also write `dlq replay --pipeline orders status`. */
function registerControl(replay: Command, terminal: Terminal): void {
  replay.hook('preSubcommand', (_replay, subcommand) => reportUnusedOptions(replay, subcommand, terminal));

  const status = replay.command('status').description('Show one replay, or list the latest').argument('[id]');
  withMaskOptions(withTarget(status))
    .option('--follow', 'wait for its end, with a progress bar')
    .action(async (id) => (await control()).status(id, status.optsWithGlobals(), terminal));
  examples(status, {
    'Who ran what, and when': 'dlq replay status --pipeline orders',
    'Follow the one that is running': 'dlq replay status --pipeline orders --follow',
  });

  const cancel = replay
    .command('cancel')
    .description('Stop a replay; what it has not sent stays open')
    .argument('[id]', 'default: the one that is running');
  withMaskOptions(withTarget(cancel)).action(async (id) =>
    (await control()).cancel(id, cancel.optsWithGlobals(), terminal),
  );
  examples(cancel, { 'Stop the one that is running': 'dlq replay cancel --pipeline orders' });

  const resume = replay
    .command('resume')
    .description('Go on with whatever a replay left open')
    .argument('[id]', 'default: the one that is unfinished')
    .option('--rate <n>', 'records a second from now on (default: as before)')
    .option('--stale <skip|send>', STALE_HELP);
  withBrokers(withRunning(resume).optionsGroup(BROKER_HEADING)).action(async (id) =>
    (await control()).resume(id, resume.optsWithGlobals(), terminal),
  );
  examples(resume, {
    'After a cancel': 'dlq replay resume 20260301-141500-3fa9c1 --pipeline orders',
    'More gently than before': 'dlq replay resume --pipeline orders --rate 10',
    'After a local replay was killed': 'dlq replay resume --archive ./archive --handler src/orders.ts',
  });
}

export function register(program: Command, terminal: Terminal): void {
  const replay = program
    .command('replay')
    .description('Run dead letters again: a sample of each cause first, and then at a set pace');
  withRunning(replay).option(
    '--dry-run',
    'count by cause, look for stale keys and estimate the time; send nothing',
  );
  addSelectionOptions(replay)
    .option(
      '--source',
      'run records of the source topic again, in place of dead letters; --from and --to may also be offsets',
    )
    .optionsGroup('Pace:')
    .option('--rate <n>', `records a second in all (default: ${DEFAULT_RATE}; no limit with --archive)`)
    .option('--ramp <duration>', 'rise from a tenth of the rate over this long, such as 5m')
    .option('--concurrency <n>', `senders side by side (default: ${DEFAULT_CONCURRENCY}; 1 with --archive)`)
    .option('--start-at <time>', 'wait until then: 03:00 (UTC), "tomorrow 02:00", 6h')
    .optionsGroup('Safety:')
    .option('--no-canary', 'send everything, with no sample first and no stop when failures climb')
    .option(
      '--max-failure-rate <percent>',
      `stop when more of a cause's latest records fail again (default: ${DEFAULT_MAX_FAILURE_RATE * 100})`,
    )
    .option('--stale <skip|send>', STALE_HELP)
    .optionsGroup('Fix and republish:')
    .option('--fix <module>', 'change or drop each record before it is sent')
    .option('--rerun-steps', 'run once-only steps again, even those that a record has finished')
    .option('--to-topic <name>', "publish to a topic, in place of the pipeline's retry queue")
    .optionsGroup(BROKER_HEADING);
  withBrokers(replay).action(async (options) => (await import('./start.js')).start(options, terminal));
  registerControl(replay, terminal);
  examples(replay, {
    'See what would be sent': 'dlq replay --pipeline orders --from 2h --dry-run',
    'One cause, gently':
      'dlq replay --pipeline orders --from yesterday --fingerprint c41a07d2 --rate 20 --ramp 2m',
    'A local archive, through the fixed handler':
      'dlq replay --archive ./archive --handler src/orders.ts --from 1d',
    "Run one day's records again, after a bug that threw nothing":
      'dlq replay --pipeline orders --source --from 2026-03-03 --to 2026-03-03',
    'Fix the quarantined records on their way':
      'dlq replay --pipeline orders --quarantined --fix scripts/fix.ts',
  });
}
