import type { Command } from 'commander';
import { examples, withJson } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = withJson(
    program
      .command('init')
      .description('Write a handler, its test, a sample event and a stack. It overwrites nothing')
      .argument('[folder]', 'an empty folder, or the root of a CDK app', '.')
      .option('--name <name>', 'names the pipeline, its topic and its files', 'orders')
      .option('--yaml', 'write a YAML pipeline for change data, in place of a handler and its test'),
  ).action(async (folder: string, options) => (await import('./init.js')).init(folder, options, terminal));
  examples(command, {
    'Start here': 'dlq init',
    'Move change data with no code': 'dlq init --yaml',
    'Add a second pipeline': 'dlq init --name payments',
  });
}
