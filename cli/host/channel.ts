/** Calls between the command and the handler's process, in both directions. */
import { type BirpcReturn, createBirpc } from 'birpc';
import type { VirtualClock } from '../../shared/adapters/local/clocks.js';

/** Structured cloning drops an error's own fields, so errors travel as plain objects. */
export interface PlainError {
  name: string;
  message: string;
  stack?: string;
  code?: unknown;
}

export function toPlainError(thrown: unknown): PlainError {
  const error = thrown instanceof Error ? thrown : new Error(String(thrown));
  const { code } = error as { code?: unknown };
  return { name: error.name, message: error.message, stack: error.stack, code };
}

export function fromPlainError(plain: PlainError): Error {
  return Object.assign(new Error(plain.message), plain);
}

export type Channel<Remote extends object> = BirpcReturn<Remote, object>;

export interface Link {
  send(message: object): void;
  onMessage(listener: (message: object) => void): void;
  /** This side's virtual clock. Every message keeps it level with the other side's. */
  clock(): VirtualClock | null;
}

export function openChannel<Remote extends object>(local: object, link: Link): Channel<Remote> {
  return createBirpc<Remote, object>(local, {
    post: link.send,
    on: (listener) => void link.onMessage(listener),
    // The host has its own ways to tell a slow handler from a stuck one.
    timeout: -1,
    resolver:
      (_name, method) =>
      async (...args: unknown[]) => {
        try {
          return await method.apply(local, args);
        } catch (thrown) {
          throw toPlainError(thrown);
        }
      },
    // A result that cannot be cloned fails its call, and not this process.
    onGeneralError: (_error, answeredMethod) => answeredMethod !== undefined,
    serialize: (message) => ({ ...message, skipped: link.clock()?.skipped ?? 0 }),
    deserialize({ skipped, e: error, ...message }) {
      const clock = link.clock();
      if (clock) clock.skipped = Math.max(clock.skipped, skipped);
      return { ...message, e: error && fromPlainError(error) };
    },
  });
}
