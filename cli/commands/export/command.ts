import type { Command } from 'commander';
import { withReadingOptions } from '../../archive/reading-options.js';
import { choiceOption, examples } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('export')
    .description('Write dead letters as a Lambda event, JSON lines or CSV');
  const formats = ['event', 'jsonl', 'csv'];
  withReadingOptions(command, 'dead letters')
    .addOption(choiceOption('--format <format>', "default: by the file's ending, else event", formats))
    .option('-o, --output <file>', 'write to this file and not to stdout')
    .action(async (options) => (await import('./export.js')).exportSelection(options, terminal));
  examples(command, {
    'Take real failures, to try a fix on with "dlq run"':
      'dlq export --pipeline orders --fingerprint c41a07d2 -n 50 -o failures.json',
    'A spreadsheet for the team that owns the data':
      'dlq export --archive ./archive --tier business-rule -o refused.csv',
  });
}
