/** Options and help that commands share. */
import { type Command, InvalidArgumentError, Option } from 'commander';

export interface JsonOptions {
  json?: boolean;
}

export interface TargetOptions extends JsonOptions {
  archive?: string;
  pipeline?: string;
}

export function withJson(command: Command): Command {
  return command.option('--json', 'print JSON on stdout');
}

/** `--archive DIR`, `--pipeline NAME` and `--json`. `openTarget` opens what they name. */
export function withTarget(command: Command): Command {
  return withJson(
    command
      .addOption(new Option('--archive <dir>', 'a local archive folder').conflicts('pipeline'))
      .option('--pipeline <name>', 'a deployed pipeline, reached with your AWS credentials'),
  );
}

/** Ends a command's help with examples: what each does, and its command line. */
export function examples(command: Command, lines: Record<string, string>): Command {
  const blocks = Object.entries(lines).map(([purpose, line]) => `  # ${purpose}\n  ${line}`);
  return command.addHelpText('after', `\nExamples:\n${blocks.join('\n\n')}`);
}

/** A parser for an option's value. */
export function wholeNumber(least = 1, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const number = /^\d+$/.test(text.trim()) ? Number(text) : Number.NaN;
    if (number >= least && number <= most) return number;
    const range = most === Number.MAX_SAFE_INTEGER ? `${least} or more` : `from ${least} to ${most}`;
    throw new InvalidArgumentError(`Give a whole number, ${range}.`);
  };
}

/** An option whose value is one of `choices`, typed in any letter case. */
export function choiceOption(flags: string, help: string, choices: readonly string[]): Option {
  const option = new Option(flags, help).choices(choices);
  const { parseArg } = option;
  return option.argParser((text: string) => parseArg?.call(option, text.toLowerCase(), undefined));
}

/** A parser for an option that may be given several times. */
export function repeatable(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
