import { type Command, Option } from 'commander';
import { withMaskOptions } from '../../archive/masking.js';
import { withDecodeOptions } from '../../archive/reading-options.js';
import { withBrokers } from '../../broker-options.js';
import { examples, withTarget } from '../../options.js';
import type { Terminal } from '../../terminal.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('show')
    .description('Show one dead letter, with its error, payload and history, or a record of the source topic')
    .argument('<id>', 'its id, the first 6 or more digits of it, or its position, such as orders-0@42');
  withMaskOptions(withDecodeOptions(withTarget(command)))
    .option('--hex', 'show the key and value as hex even where they are text')
    .option('--full', 'show a long key or value whole')
    .addOption(
      new Option('--raw', "print only the value's exact bytes").conflicts([
        'json',
        'handler',
        'registry',
        'mask',
      ]),
    )
    .option('--from <time>', 'look only at failures since then')
    .option('--to <time>', 'look only at failures until then')
    .optionsGroup('With --archive, a broker for a record that is no dead letter:');
  withBrokers(command).action(async (id: string, options) =>
    (await import('./show.js')).show(id, options, terminal),
  );
  examples(command, {
    'Read one': 'dlq show 9f2c41d0 --pipeline orders',
    'By its position, dead letter or not': 'dlq show orders-0@42 --pipeline orders',
    'Decode an Avro or Protobuf value': 'dlq show 9f2c41d0 --archive ./archive --handler src/orders.ts',
    'Save its bytes': 'dlq show 9f2c41d0 --archive ./archive --raw > value.bin',
  });
}
