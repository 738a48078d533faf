import { Command, Option } from 'commander';
import { withMaskOptions } from '../../archive/masking.js';
import { withBrokers } from '../../broker-options.js';
import { examples, repeatable, wholeNumber, withTarget } from '../../options.js';
import { addSelectionOptions } from '../../selection-options.js';
import type { Terminal } from '../../terminal.js';
import { TOPIC_SAMPLE } from './limits.js';
import type { InferOptions } from './run.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('infer')
    .summary('print the schema that fits a sample, and what drifted')
    .description(
      "Print the schema that fits a sample of values: those in files, on a topic, or in a cause's dead letters. What drifted, and since when, goes to stderr.",
    )
    .argument('[files...]', 'JSON values, Lambda events or kcat -J output; - is standard input')
    .addOption(
      new Option('--format <name>', 'what to print').choices(['json-schema', 'zod']).default('json-schema'),
    )
    .option('--healthy <file>', 'values as they should be, to compare with; may be repeated', repeatable)
    .option('--healthy-topic <name>', 'compare with the values on this topic just before the sample')
    .option('--live', 'with --pipeline: read --topic itself, not its dead letters')
    .option(
      '--limit <count>',
      `read at most this many values (default: all, or a topic's newest ${TOPIC_SAMPLE})`,
      wholeNumber(),
    )
    .option('--time-field <path>', 'order the values by a field of theirs, such as properties.time')
    .option('--values', 'take each document of a file as a value, even one that looks like a record')
    .option('--registry <url>', 'decode values through a schema registry, or "glue"');
  withMaskOptions(withBrokers(withTarget(command)));
  // One record's key makes no sample.
  for (const option of addSelectionOptions(new Command()).options) {
    if (!option.long?.startsWith('--key')) command.addOption(option);
  }
  command.action(async (files: string[], options: InferOptions) => {
    await (await import('./run.js')).runInfer(files, options, terminal);
  });
  examples(command, {
    'A zod schema for a file of values': 'dlq infer orders.jsonl --format zod > src/order.ts',
    "How a cause's records differ from healthy ones":
      'dlq infer --pipeline orders --fingerprint c41a07d2 --healthy-topic orders',
    'What changed on a topic since yesterday':
      'dlq infer --topic orders --brokers localhost:9092 --from yesterday',
  });
}
