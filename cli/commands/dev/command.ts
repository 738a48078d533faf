import type { Command } from 'commander';
import { LAMBDA_MAX_RECORDS } from '../../../shared/base/limits.js';
import { withBrokers } from '../../broker-options.js';
import { HANDLER_MEMORY_MB, MEMORY_RANGE_MB } from '../../limits.js';
import { examples, repeatable, wholeNumber, withJson } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('dev')
    .description('Run a handler against a broker, with no AWS, and reload it on save')
    .argument('<handler>', 'a .ts, .js, .mjs or .cjs file that exports "handler", or a .yaml pipeline')
    .option('--topic <names>', 'topics to read, with commas or repeated', repeatable)
    .option('--topic-pattern <regex>', 'read every topic whose whole name matches, new ones too')
    .option(
      '--start <position>',
      'earliest, latest, group, a time, or "partition:0,offset:42;…" (default: the group\'s offsets, else earliest)',
    )
    .option('--end <position>', 'stop at latest, a time, or offsets; without it, run until Ctrl-C')
    .option('--group <id>', 'commit offsets to this consumer group, which must have no running members')
    .option('-y, --yes', 'let --start move the group without asking')
    .option(
      '--batch-size <records>',
      'the most in one invocation (default: 100)',
      wholeNumber(1, LAMBDA_MAX_RECORDS),
    )
    .option('--archive <dir>', 'the folder for dead letters', '.dlq/archive')
    .option('--pipeline <name>', 'the name that the dead letters carry; nothing deployed is touched')
    .option('--dlq-topic <name>', 'also write dead letters to this topic')
    .option(
      '--publish',
      'send what the handler publishes to the broker; without it, it is shown, and with --group kept in the archive',
    )
    .option('--no-watch', 'do not reload the handler on save')
    .option('--quiet', 'print failures only')
    .option('--memory <mb>', "the handler's memory", wholeNumber(...MEMORY_RANGE_MB), HANDLER_MEMORY_MB)
    .option('--logs', "also print the pipeline's log and metric lines, on stderr");
  withJson(withBrokers(command)).action(async (handler: string, options) =>
    (await import('./run.js')).dev(handler, options, terminal),
  );
  examples(command, {
    'Follow a topic while you edit': 'dlq dev src/orders.ts --brokers localhost:9092 --topic orders',
    'Only new records, of every matching topic':
      "dlq dev src/orders.ts --brokers localhost:9092 --topic-pattern 'orders\\..*' --start latest",
    'Backfill one day, and publish its results':
      'dlq dev src/orders.ts --brokers localhost:9092 --topic orders --start 2026-03-01 --end 2026-03-01 --publish --no-watch --quiet',
  });
}
