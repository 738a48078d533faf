import type { Command } from 'commander';
import { HANDLER_MEMORY_MB, MEMORY_RANGE_MB } from '../../limits.js';
import { examples, repeatable, wholeNumber, withJson } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('run')
    .description('Run a handler on Lambda events, with no AWS')
    .argument('<handler>', 'a .ts, .js, .mjs or .cjs file that exports "handler", or a .yaml pipeline')
    .argument('[events...]', 'files of Kafka events, or from "dlq export"; - is stdin')
    .option('--archive <dir>', 'the folder for dead letters, made if it is not there (required)')
    .option('--pipeline <name>', 'the name that the dead letters carry; nothing deployed is touched')
    .option(
      '--values <file>',
      "in place of events: one record's value a line, or a JSON array of them; - is stdin",
      repeatable,
    )
    .option(
      '--topic <name>',
      "with --values: the records' topic (default: a YAML pipeline's own, else values)",
    )
    .option('--key-separator <text>', 'with --values: each line is a key, this text, and a value')
    .option('--published <file>', 'write what the handler publishes to this file, as JSON lines')
    .option('--memory <mb>', "the handler's memory", wholeNumber(...MEMORY_RANGE_MB), HANDLER_MEMORY_MB)
    .option('--logs', "also print the pipeline's log and metric lines, on stderr");
  withJson(command).action(async (handler: string, events: string[], options) =>
    (await import('./run.js')).run(handler, events, options, terminal),
  );
  examples(command, {
    'Run a handler on two events': 'dlq run src/orders.ts monday.json tuesday.json --archive ./archive',
    'Run it on plain values, and print the counts as JSON':
      'dlq run src/orders.ts --values orders.jsonl --archive ./archive --json',
    'Try a fix on real failures':
      'dlq export --pipeline orders --from 2h | dlq run src/orders.ts - --archive ./trial',
  });
}
