import type { Command } from 'commander';
import { wholeNumber, withTarget } from '../options.js';
import { addSelectionOptions } from '../selection-options.js';

/** The options of `ReadingOptions` that `list`, `top` and `export` all take. */
export function withReadingOptions(command: Command, limited: string): Command {
  return addSelectionOptions(withTarget(command))
    .option('--all', 'also those that are settled: resolved, published, quarantined or discarded')
    .option('-n, --limit <count>', `at most this many ${limited}`, wholeNumber());
}
