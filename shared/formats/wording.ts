/**
 * Parts of failure messages. What varies from record to record is written as a number or in double quotes, which
 * a fingerprint leaves out, so one cause has one fingerprint.
 */
import { messageOf } from '../base/dlq-error.js';

/** A message quotes this much of a record at most, because messages reach logs and alarms. */
export const QUOTED_MAX_CHARS = 40;
/** Longer than any complaint by a library that does not repeat its input. */
export const COMPLAINT_MAX_CHARS = 300;
/** A longer path is shown by its end. */
const PATH_SEGMENTS_SHOWN = 12;

export type Path = (string | number)[];

/** Text from a record: cut short, escaped and in quotes. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > QUOTED_MAX_CHARS ? `${text.slice(0, QUOTED_MAX_CHARS)}…` : text);
}

/** A schema parser's complaint, which may repeat the whole schema. */
export function complaintOf(error: unknown): string {
  return messageOf(error).slice(0, COMPLAINT_MAX_CHARS);
}

export function quotedByte(byte: number): string {
  const printable = byte >= 0x20 && byte < 0x7f;
  return quoted(printable ? String.fromCharCode(byte) : `0x${byte.toString(16).padStart(2, '0')}`);
}

/** What kind of value this is, without its content. */
export function kindText(value: unknown): string {
  if (value === undefined) return 'nothing';
  if (value === null) return 'null';
  if (typeof value !== 'object') return `a ${typeof value}`;
  if (value instanceof Uint8Array) return 'bytes';
  const kind = Object.prototype.toString.call(value).slice('[object '.length, -1);
  return kind === 'Object' || kind === 'Array' ? `an ${kind.toLowerCase()}` : `a ${kind}`;
}

const FIELD_NAME = /^[A-Za-z_$][\w$]{0,63}$/;

/** `items[2].price` */
export function pathText(path: Path): string {
  let text = path.length > PATH_SEGMENTS_SHOWN ? '…' : '';
  for (const segment of path.slice(-PATH_SEGMENTS_SHOWN)) {
    if (typeof segment === 'number') text += `[${segment}]`;
    else if (FIELD_NAME.test(segment)) text += text === '' ? segment : `.${segment}`;
    else text += `[${quoted(segment)}]`;
  }
  return text;
}

/** `items[2].price: expected a number`, or the problem alone at the top of a value. */
export function atPath(path: Path, problem: string): string {
  return path.length === 0 ? problem : `${pathText(path)}: ${problem}`;
}
