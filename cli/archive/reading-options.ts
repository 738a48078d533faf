import { type Command, Option } from 'commander';
import { wholeNumber, withTarget } from '../options.js';
import { addSelectionOptions } from '../selection-options.js';
import { withMaskOptions } from './masking.js';

/** The options of `DecodeOptions`. `purpose` begins their help. */
export function withDecodeOptions(command: Command, purpose = ''): Command {
  return command
    .addOption(
      new Option('--handler <file>', `${purpose}decode with this handler's formats`).conflicts('registry'),
    )
    .option('--registry <url>', `${purpose}decode through a Confluent schema registry, or "glue"`);
}

/** The options of `ReadingOptions` that `list`, `top` and `export` all take. */
export function withReadingOptions(command: Command, limited: string): Command {
  addSelectionOptions(withTarget(command))
    .option('--all', 'also those that are settled: resolved, published, quarantined or discarded')
    .option('-n, --limit <count>', `at most this many ${limited}`, wholeNumber());
  return withMaskOptions(withDecodeOptions(command, 'for --search: '));
}
