import type { Command } from 'commander';
import { withBrokers } from '../../broker-options.js';
import { examples, repeatable, withTarget } from '../../options.js';
import type { Terminal } from '../../terminal.js';
import type { ImportOptions } from './run.js';

export function register(program: Command, terminal: Terminal): void {
  const command = program
    .command('import')
    .summary("take in other tools' dead letters")
    .description(
      "Take in the dead letters of Kafka Connect, Kafka Streams, share groups, Spring Kafka, Spring Cloud Stream, Lambda's failure destination, Flink's error table or another pipeline. The layout is detected, no offset is committed, and importing twice adds nothing.",
    )
    .argument('[files...]', 'files or folders, gzipped or not; - is standard input')
    .option('--topic <name>', 'a DLQ topic to read; may be repeated', repeatable)
    .option('--from <time>', 'only what failed from then on: 2h, yesterday, 2026-03-01')
    .option('--to <time>', 'only what failed until then')
    .option('--plain', 'take a message in no known layout as the failed record itself')
    .option(
      '--registry <url>',
      'a schema registry, for a Flink error table whose schema is not the usual one',
    )
    .option('--dry-run', 'count what would be imported, and write nothing');
  withBrokers(withTarget(command)).action(async (files: string[], options: ImportOptions) => {
    await (await import('./run.js')).runImport(files, options, terminal);
  });
  examples(command, {
    "A connector's DLQ topic": 'dlq import --topic connect.dlq --brokers localhost:9092 --archive ./archive',
    "A copy of Lambda's S3 failure destination": 'dlq import ./failures --pipeline orders',
    "kcat's output": 'kcat -C -e -J -b localhost:9092 -t orders-dlt | dlq import - --archive ./archive',
  });
}
