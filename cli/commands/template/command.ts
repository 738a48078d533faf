import { type Command, Option } from 'commander';
import { examples, repeatable, wholeNumber, withJson } from '../../options.js';
import type { Terminal } from '../../terminal.js';
import type { TemplateOptions } from './template.js';

/** What Lambda allows a function. */
const MAX_SUBNETS = 16;

export function register(program: Command, terminal: Terminal): void {
  const command = withJson(
    program
      .command('template')
      .description('Write a pipeline as CloudFormation and its assets, for SAM and Terraform')
      .argument('[handler]', "the handler's file, which is bundled")
      .requiredOption('--out <dir>', 'the folder to write')
      .option('--own-function', 'bundle nothing: the handler runs in a function that you define')
      .option('--name <name>', "the pipeline's name (default: the file's, without its ending)")
      .option(
        '--topic <topic>',
        "a topic to read; may be repeated (default: the pipeline's name)",
        repeatable,
      )
      .option('--timeout <duration>', "of one invocation, such as 90s; with --own-function, your function's")
      .option(
        '--env <name>',
        'a variable of the handler that is set at deploy time; may be repeated',
        repeatable,
      )
      .option('--props <file>', 'further props of KafkaPipeline, in JSON or YAML')
      .addOption(
        new Option('--source <kind>', 'the kind of cluster').choices(['msk', 'self-managed']).default('msk'),
      )
      .option(
        '--auth <kind>',
        'iam (the default on MSK), scram, scram-sha-256, plain, mtls, tls or plaintext',
      )
      .option('--root-ca', "the brokers' certificates come from a private CA")
      .option(
        '--subnets <count>',
        'how many the functions run in; 0 for no VPC (default: 2)',
        wholeNumber(0, MAX_SUBNETS),
      )
      .option('--no-open-security-group', "leave the brokers' security group alone"),
  ).action(async (handler: string | undefined, options: TemplateOptions) => {
    const { template } = await import('./template.js');
    await template(handler, options, terminal);
  });
  examples(command, {
    'A pipeline on MSK, with the handler bundled': 'dlq template src/orders.ts --out deploy',
    'Around a function that SAM or Terraform defines':
      'dlq template --own-function --name orders --timeout 60s --out deploy',
    'On Confluent Cloud':
      'dlq template src/orders.ts --out deploy --source self-managed --auth plain --subnets 0',
  });
}
