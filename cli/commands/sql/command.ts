import { type Command, Option } from 'commander';
import { withMaskOptions } from '../../archive/masking.js';
import { withDecodeOptions } from '../../archive/reading-options.js';
import { examples, withTarget } from '../../options.js';
import { addSelectionOptions } from '../../selection-options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('sql')
    .description('Query the archive with DuckDB, in the tables dead_letters and states')
    .argument('<query>', 'the SQL, or - to read it from stdin');
  withMaskOptions(withDecodeOptions(addSelectionOptions(withTarget(command)), 'for --search: '))
    .addOption(new Option('--csv', 'print CSV').conflicts('json'))
    .action(async (query: string, options) => (await import('./sql.js')).sql(query, options, terminal));
  examples(command, {
    'The columns, which are those of the Athena table': 'dlq sql "DESCRIBE dead_letters" --archive ./archive',
    'Records by topic, reading only the last week':
      'dlq sql "SELECT source.topic, count(DISTINCT id) FROM dead_letters GROUP BY 1" --pipeline orders --from 7d',
  });
}
