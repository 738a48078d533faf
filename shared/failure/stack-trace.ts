/** Joins the traces of an error and its causes, and fits them into a dead letter. */
import { STACK_TRACE_MAX_CHARS } from '../base/limits.js';
import { isErrorLike, type Thrown } from './error-chain.js';
import { stackWithSourceLines } from './source-lines.js';
import { cut, cutMiddle, detached, show } from './text.js';

/** What is kept of each message inside a trace that is too long, so that the frames fit. */
const LONG_MESSAGE_CHARS = 600;

const FRAMES = /((?:\n {4}at .*)+)/;

function traceOf(link: unknown): string {
  const stack = isErrorLike(link) ? stackWithSourceLines(link) : null;
  return typeof stack === 'string' ? stack : show(link);
}

/** Null where the outermost error has no trace. */
export function joinedTraces(chain: Thrown[]): string | null {
  if (typeof chain[0]?.stack !== 'string') return null;
  // The chain has only objects, and a cause may also be a text or a number.
  const last = chain.at(-1)?.cause;
  const links = typeof last === 'string' || typeof last === 'number' ? [...chain, last] : chain;
  return links.map(traceOf).join('\nCaused by: ');
}

/** A trace starts with its message, so cutting only the end of a long one would leave no frames. */
export function fitStackTrace(stack: string): string {
  if (stack.length <= STACK_TRACE_MAX_CHARS) return detached(stack);
  const parts = stack
    .split(FRAMES)
    .map((part, index) => (index % 2 === 0 ? cutMiddle(part, LONG_MESSAGE_CHARS) : part));
  return cut(parts.join(''), STACK_TRACE_MAX_CHARS);
}
