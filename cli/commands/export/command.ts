import { type Command, Option } from 'commander';
import { withReadingOptions } from '../../archive/reading-options.js';
import { examples } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('export')
    .description('Write dead letters as a Lambda event, JSON lines or CSV');
  const format = new Option('--format <format>', "default: by the file's ending, else event").choices([
    'event',
    'jsonl',
    'csv',
  ]);
  const { parseArg } = format;
  format.argParser((name: string) => parseArg?.call(format, name.toLowerCase(), undefined));
  withReadingOptions(command, 'dead letters')
    .addOption(format)
    .option('-o, --output <file>', 'write to this file and not to stdout')
    .action(async (options) => (await import('./export.js')).exportSelection(options, terminal));
  examples(command, {
    'Take real failures, to try a fix on with "dlq run"':
      'dlq export --pipeline orders --fingerprint c41a07d2 -n 50 -o failures.json',
    'A spreadsheet for the team that owns the data':
      'dlq export --archive ./archive --tier business-rule -o refused.csv',
  });
}
