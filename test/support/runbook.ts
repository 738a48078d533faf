import { readFileSync } from 'node:fs';

export const RUNBOOK = readFileSync(new URL('../../docs/runbook.md', import.meta.url), 'utf8');

/** Every line of its shell blocks, in order. */
export const RUNBOOK_COMMANDS = [...RUNBOOK.matchAll(/```sh\n(.*?)```/gs)].flatMap(([, block]) =>
  block!.trim().split(/\s*\n\s*/),
);

/** The arguments after `dlq`, and the file that the line redirects its output to. */
export function splitCommand(line: string) {
  const [command, output] = line.split(' > ');
  const [program, ...args] = command!.match(/"[^"]*"|\S+/g)!.map((word) => word.replaceAll('"', ''));
  if (program !== 'dlq') throw new Error(`Not a dlq command: ${line}`);
  return { args, output };
}
