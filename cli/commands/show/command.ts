import { type Command, Option } from 'commander';
import { examples, withTarget } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('show')
    .description('Show one dead letter: its error, payload, attempts and replay history')
    .argument('<id>', 'its id, or the first 6 or more digits of it');
  withTarget(command)
    .addOption(new Option('--handler <file>', "decode with this handler's formats").conflicts('registry'))
    .option('--registry <url>', 'decode through a Confluent schema registry, or "glue"')
    .option('--hex', 'show the key and value as hex even where they are text')
    .option('--full', 'show a long key or value whole')
    .addOption(
      new Option('--raw', "print only the value's exact bytes").conflicts(['json', 'handler', 'registry']),
    )
    .option('--from <time>', 'look only at failures since then, which is quicker in a large archive')
    .option('--to <time>', 'look only at failures until then')
    .action(async (id: string, options) => (await import('./show.js')).show(id, options, terminal));
  examples(command, {
    'Read one': 'dlq show 9f2c41d0 --pipeline orders',
    'Decode an Avro or Protobuf value': 'dlq show 9f2c41d0 --archive ./archive --handler src/orders.ts',
    'Save its bytes': 'dlq show 9f2c41d0 --archive ./archive --raw > value.bin',
  });
}
