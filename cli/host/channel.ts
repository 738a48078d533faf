/** Calls between the command and the handler's process, in both directions. */
import type { VirtualClock } from '../../shared/adapters/local/clocks.js';

type Methods = Record<string, (...args: never[]) => unknown>;

/** Structured cloning drops an error's own fields, so errors travel as plain objects. */
export interface PlainError {
  name: string;
  message: string;
  stack?: string;
  code?: unknown;
}

type Body = { id: number } & (
  | { method: string; args: unknown[] }
  | { value: unknown }
  | { error: PlainError }
);
/** `skipped` keeps the two sides' virtual clocks together. */
export type Message = Body & { skipped: number };

export function toPlainError(thrown: unknown): PlainError {
  const error = thrown instanceof Error ? thrown : new Error(String(thrown));
  const { code } = error as { code?: unknown };
  return { name: error.name, message: error.message, stack: error.stack, code };
}

export function fromPlainError(plain: PlainError): Error {
  return Object.assign(new Error(plain.message), plain);
}

export class Channel<Remote extends { [M in keyof Remote]: Methods[string] }> {
  clock: VirtualClock | null = null;
  readonly #send: (message: Message) => void;
  readonly #local: Methods;
  readonly #waiting = new Map<number, { resolve(value: never): void; reject(error: Error): void }>();
  #calls = 0;
  #broken: Error | null = null;

  constructor(send: (message: Message) => void, local: object) {
    this.#send = send;
    this.#local = local as Methods;
  }

  call<M extends keyof Remote & string>(
    method: M,
    ...args: Parameters<Remote[M]>
  ): Promise<Awaited<ReturnType<Remote[M]>>> {
    return new Promise((resolve, reject) => {
      if (this.#broken) throw this.#broken;
      const id = ++this.#calls;
      this.#post({ id, method, args });
      this.#waiting.set(id, { resolve, reject });
    });
  }

  async receive(message: Message): Promise<void> {
    const { id } = message;
    if (this.clock) this.clock.skipped = Math.max(this.clock.skipped, message.skipped);
    if ('method' in message) {
      try {
        this.#post({ id, value: await this.#local[message.method]?.(...(message.args as never[])) });
      } catch (error) {
        this.#post({ id, error: toPlainError(error) });
      }
      return;
    }
    const caller = this.#waiting.get(id);
    this.#waiting.delete(id);
    if ('error' in message) caller?.reject(fromPlainError(message.error));
    else caller?.resolve(message.value as never);
  }

  /** Fails every call that is waiting, and every later one. */
  break(error: Error): void {
    this.#broken = error;
    for (const { reject } of this.#waiting.values()) reject(error);
    this.#waiting.clear();
  }

  #post(body: Body): void {
    this.#send({ ...body, skipped: this.clock?.skipped ?? 0 });
  }
}
