import type { Command } from 'commander';
import { examples, repeatable, withJson } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('seek')
    .description("Move a paused pipeline's consumer group, to skip records or to read them again")
    .requiredOption('--pipeline <name>', 'a deployed pipeline, reached with your AWS credentials')
    .option(
      '--to <position>',
      'earliest, latest, a time, or the next record to read, such as orders-0@42; without it, list past seeks',
    )
    .option('--topic <name>', 'move only this topic; may be repeated', repeatable)
    .option('--dry-run', "print each partition's offsets before and after; move nothing")
    .option('-y, --yes', 'ask nothing first');
  withJson(command).action(async (options) => (await import('./seek.js')).runSeek(options, terminal));
  examples(command, {
    'See what skipping the backlog would pass over': 'dlq seek --pipeline orders --to latest --dry-run',
    'Step over one record': 'dlq seek --pipeline orders --to orders-0@43',
    'Read a day again, and all that followed it': 'dlq seek --pipeline orders --to 2026-03-03',
    'What was skipped, and the command that runs it': 'dlq seek --pipeline orders',
  });
}
