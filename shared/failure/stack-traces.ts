/** Reads stack traces cheaply, and fits them into a dead letter. */
import { STACK_TRACE_MAX_CHARS } from '../base/limits.js';
import { stackWithSourceLines } from './source-lines.js';
import { cut, cutMiddle, detached } from './text.js';

/** So many errors of one cause have their own trace read, before the rest borrow its frames. */
const OWN_TRACES = 16;
const MOST_CAUSES = 256;
/** What is kept of each message inside a trace that is too long, so that the frames fit. */
const LONG_MESSAGE_CHARS = 600;

const FRAMES = /((?:\n {4}at .*)+)/;
const ONLY_FRAMES = /^(?:\n {4}at .*)+$/;

interface Template {
  /** What stands before the message, such as `Error: `. */
  head: string;
  frames: string;
  seen: number;
}

/** Null unless the trace is a name, the message and frames. Any other text in it may belong to one record. */
function templateOf(stack: string, message: string): Omit<Template, 'seen'> | null {
  const head = /^[\w$ [\]]+: /.exec(stack)?.[0];
  if (!head || !stack.startsWith(message, head.length)) return null;
  const frames = stack.slice(head.length + message.length);
  return ONLY_FRAMES.test(frames) ? { head: detached(head), frames: detached(frames) } : null;
}

const topFrame = (frames: string): string | undefined => frames.split('\n', 2)[1];

/** These are bugs, whose messages are alike wherever they happen, and whose line is what matters. */
const isBug = (error: Error): boolean =>
  error instanceof TypeError || error instanceof RangeError || error instanceof ReferenceError;

/**
 * V8 formats a trace when `stack` is first read, which costs more than the rest of a failure does. So once several errors
 * of one cause have come from the same place, later ones get those frames under their own message.
 */
export class SharedStackTraces {
  /** Null for a cause whose errors come from several places. */
  readonly #templates = new Map<string, Template | null>();

  read(error: Error, cause: string): unknown {
    const known = this.#templates.get(cause);
    if (known === null || isBug(error)) return stackWithSourceLines(error);
    if (known && known.seen >= OWN_TRACES) return known.head + error.message + known.frames;

    const stack = stackWithSourceLines(error);
    if (known || this.#templates.size < MOST_CAUSES) {
      const own = typeof stack === 'string' ? templateOf(stack, error.message) : null;
      const agrees = own && (!known || topFrame(known.frames) === topFrame(own.frames));
      this.#templates.set(cause, agrees ? { ...own, seen: (known?.seen ?? 0) + 1 } : null);
    }
    return stack;
  }
}

/** A trace starts with its message, so cutting only the end of a long one would leave no frames. */
export function fitStackTrace(stack: string): string {
  if (stack.length <= STACK_TRACE_MAX_CHARS) return detached(stack);
  const parts = stack
    .split(FRAMES)
    .map((part, index) => (index % 2 === 0 ? cutMiddle(part, LONG_MESSAGE_CHARS) : part));
  return cut(parts.join(''), STACK_TRACE_MAX_CHARS);
}
