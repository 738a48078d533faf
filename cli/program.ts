import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { extname } from 'node:path';
import { Command, CommanderError } from 'commander';
import { isDlqError, messageOf } from '../shared/base/dlq-error.js';
import { EXIT, USAGE_CODES } from './errors.js';
import { examples } from './options.js';
import { inert } from './output/inert.js';
import { OUTPUT_CLOSED, type Terminal } from './terminal.js';

/** What the file `command` of each folder in `commands/` exports. It imports what is heavy inside its action. */
interface CommandModule {
  register(program: Command, terminal: Terminal): void;
}

const COMMANDS = new URL('./commands/', import.meta.url);
/** `.ts` when run from source, `.js` when built. */
const OWN_ENDING = extname(import.meta.url);

/** Only the named command's file when there is one, so that start-up does not grow with their number. */
function commandFiles(name: string | undefined): string[] {
  const all = readdirSync(COMMANDS).sort();
  return (name && all.includes(name) ? [name] : all).map((folder) => `${folder}/command${OWN_ENDING}`);
}

export async function buildProgram(terminal: Terminal, commandName?: string): Promise<Command> {
  const { stdout, stderr } = terminal.streams;
  const { version } = createRequire(import.meta.url)('kafka-lambda-dlq/package.json');
  const program = new Command('dlq')
    .description('Run Kafka handlers locally, and find, read and replay their dead letters.')
    .version(version)
    .enablePositionalOptions()
    .exitOverride()
    .showHelpAfterError('Add --help for the options and examples.')
    .configureOutput({
      writeOut: (text) => stdout.write(text),
      writeErr: (text) => stderr.write(text),
      outputError: (text, write) => write(inert(text.replace(/^error:/, 'dlq:'), { multiline: true })),
    });
  examples(program, {
    'Run a handler on an event, with no AWS': 'dlq run src/orders.ts event.json --archive ./archive',
    'See what is failing in a deployed pipeline': 'dlq top --pipeline orders',
    'Replay the last two hours': 'dlq replay --pipeline orders --from 2h',
  });
  const modules: CommandModule[] = await Promise.all(
    commandFiles(commandName).map((file) => import(new URL(file, COMMANDS).href)),
  );
  for (const { register } of modules) register(program, terminal);
  return program;
}

/** An error of the language itself is a bug of ours. The rest come from the user's input or surroundings. */
function isBug(error: unknown): error is Error {
  return [TypeError, RangeError, ReferenceError].some((type) => error instanceof type);
}

function report(error: unknown, terminal: Terminal): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.usage;
  if (isDlqError(error, OUTPUT_CLOSED)) return terminal.exitCode;
  const showsStack = error instanceof Error && (isBug(error) || terminal.streams.env.DLQ_DEBUG);
  terminal.note(`dlq: ${showsStack ? error.stack : messageOf(error)}`);
  return isDlqError(error) && USAGE_CODES.has(error.code) ? EXIT.usage : EXIT.failed;
}

/** Runs `dlq` with these arguments and gives its exit code. */
export async function runCommandLine(args: readonly string[], terminal: Terminal): Promise<number> {
  try {
    const program = await buildProgram(terminal, args[0]);
    await program.parseAsync(args, { from: 'user' });
    return terminal.exitCode;
  } catch (error) {
    return report(error, terminal);
  }
}
