import { shellCommand } from '../../../shared/base/shell-command.js';
import {
  REASONS,
  readWaiting,
  type SampleError,
  type Waiting,
  type WaitingCause,
} from '../../../shared/ops/waiting/waiting.js';
import { type MaskOptions, viewMaskFor } from '../../archive/masking.js';
import type { TargetOptions } from '../../options.js';
import { inert } from '../../output/inert.js';
import { printTable, tableLines } from '../../output/table.js';
import { formatCount, plural, shortTime } from '../../output/words.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { oneFingerprint, printNothing, waitingDependencies } from './target.js';

interface WaitingFlags extends TargetOptions, MaskOptions {
  fingerprint?: string[];
  keys: number;
}

/** Of a stack, where there are several causes. */
const STACK_LINES = 6;
const INDENT = ' '.repeat(9);

const nextOf = (time: string): string => (Date.parse(time) <= Date.now() ? 'due' : shortTime(time));

function errorLines({ errorName, message, stack, step, record }: SampleError, isWhole: boolean): string[] {
  // A stack begins with the message again.
  const lines = stack?.split('\n') ?? [];
  const firstFrame = lines.findIndex((line) => /^\s+at /.test(line));
  const frames = firstFrame < 0 ? [] : lines.slice(firstFrame);
  const shown = isWhole ? frames : frames.slice(0, STACK_LINES);
  return [
    `${record} failed in ${step} with ${errorName}: ${message}`,
    ...shown,
    ...(shown.length < frames.length ? ['    … --fingerprint shows the rest'] : []),
  ];
}

function printCauses(terminal: Terminal, causes: readonly WaitingCause[]): void {
  const [heading, ...rows] = tableLines(
    terminal,
    ['RECORDS', 'FINGERPRINT', 'SINCE', 'NEXT TRY'],
    causes.map(({ records, fingerprint, since, nextAt }) => [
      records,
      fingerprint ?? 'not tried',
      shortTime(since),
      nextOf(nextAt),
    ]),
  );
  terminal.print(heading);
  for (const [index, { reasons, sample }] of causes.entries()) {
    terminal.print(rows[index]);
    for (const [reason, count] of Object.entries(reasons))
      terminal.print(`${INDENT}${formatCount(count)} ${REASONS[reason as keyof typeof REASONS]}`);
    for (const line of sample ? errorLines(sample, causes.length === 1) : [])
      terminal.print(terminal.style('cyan', inert(INDENT + line)));
  }
}

function printKeys(terminal: Terminal, { keys, hasMoreKeys }: Waiting): void {
  terminal.print(
    `\n${hasMoreKeys ? 'Some of the blocked keys' : 'Blocked keys'}, by the record that each waits for:`,
  );
  printTable(
    terminal,
    ['RECORDS', 'WAITS FOR', 'FINGERPRINT', 'NEXT TRY'],
    keys.map(({ name, records, waitsFor, fingerprint, nextAt, deadLetter }) => [
      records,
      waitsFor ?? name,
      fingerprint,
      nextAt ? nextOf(nextAt) : `parked behind the dead letter ${deadLetter?.slice(0, 12)}`,
    ]),
  );
}

export async function waiting(flags: WaitingFlags, terminal: Terminal): Promise<void> {
  const fingerprint = oneFingerprint(flags.fingerprint);
  const target = await openTarget(flags);
  const mask = viewMaskFor(flags, target);
  const result = await readWaiting(waitingDependencies(target), { mask, fingerprint, keys: flags.keys });
  if (flags.json) return terminal.json(result);

  const { records, causes, blockedKeys, keys, pause, doubt } = result;
  const command = (name: string): string => shellCommand(['dlq', name, ...target.flags]);
  if (pause) {
    terminal.print(inert(`Paused (${pause.cause}) since ${shortTime(pause.since)}: ${pause.reason}`));
    terminal.print(`Unread records wait in Kafka, and are not counted here: see ${command('status')}\n`);
  }
  if (records > 0) printCauses(terminal, causes);
  else printNothing(terminal, target, fingerprint);
  if (keys.length > 0) printKeys(terminal, result);
  if (records > 0) {
    const total = `${plural(records, 'record')}, ${plural(blockedKeys, 'blocked key')}`;
    terminal.note(`${total}. To end their waits: ${command('retry')}`);
  }
  if (keys.some(({ deadLetter }) => deadLetter))
    terminal.note(
      `Replay or discard a parked key's dead letters. If they are gone: ${command('audit')} --repair`,
    );
  if (doubt) terminal.note(doubt);
}
