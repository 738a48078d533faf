import { SECOND } from '../limits.js';
import type { ReplayRequest } from '../replay/request.js';
import { iso, type Selection } from './selection.js';

function keyFlag(base64: string): string[] {
  const text = Buffer.from(base64, 'base64').toString();
  const isPlain = Buffer.from(text).toString('base64') === base64 && !/\p{C}/u.test(text);
  return isPlain ? ['--key', text] : ['--key-base64', base64];
}

/** The arguments that select the same records again. */
export function selectionFlags(selection: Selection): string[] {
  const each = (flag: string, values: readonly string[] = []): string[] =>
    values.flatMap((value) => [flag, value]);
  return [
    ...(selection.from === undefined ? [] : ['--from', iso(selection.from)]),
    ...(selection.to === undefined ? [] : ['--to', iso(selection.to)]),
    ...(selection.recordTime ? ['--record-time'] : []),
    ...(selection.quarantined ? ['--quarantined'] : []),
    ...each('--error-type', selection.errorTypes),
    ...each('--tier', selection.tiers),
    ...each('--fingerprint', selection.fingerprints),
    ...each('--step', selection.steps),
    ...each('--topic', selection.topics),
    ...(selection.keys ?? []).flatMap(keyFlag),
    ...each('--id', selection.ids),
  ];
}

/** A line for a POSIX shell, in which every argument stays one word of plain text. */
export function commandLine(args: readonly string[]): string {
  return args
    .map((arg) => (/^[\w@%+=:,./-]+$/.test(arg) ? arg : `'${arg.replaceAll("'", `'\\''`)}'`))
    .join(' ');
}

/** The arguments of `dlq replay` that ask for the same again. `defaults` is the target's request with nothing set. */
export function requestFlags(request: ReplayRequest, defaults: ReplayRequest): string[] {
  const flag = <F extends keyof ReplayRequest>(
    field: F,
    name: string,
    show: (value: NonNullable<ReplayRequest[F]>) => unknown = String,
  ): string[] => {
    const value = request[field];
    return value == null || value === defaults[field] ? [] : [name, String(show(value))];
  };
  return [
    ...selectionFlags(request.selection),
    ...flag('rate', '--rate'),
    ...flag('rampMs', '--ramp', (ms) => `${ms / SECOND}s`),
    ...flag('concurrency', '--concurrency'),
    ...flag('startAt', '--start-at', iso),
    ...(request.canary ? [] : ['--no-canary']),
    ...flag('maxFailureRate', '--max-failure-rate', (share) => Number((share * 100).toFixed(6))),
    ...flag('stale', '--stale'),
    ...flag('staleLookback', '--stale-lookback'),
    ...flag('toTopic', '--to-topic'),
  ];
}
