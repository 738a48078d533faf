import { statSync } from 'node:fs';
import { messageOf } from '../../../shared/base/dlq-error.js';
import { SECOND } from '../../../shared/base/limits.js';
import type { HandlerHost } from '../../host/handler-host.js';
import type { Terminal } from '../../terminal.js';

/** Code that does not load is tried again this often, since its fix may be in a file that is not yet watched. */
const BROKEN_RELOAD_INTERVAL_MS = 2 * SECOND;

function stampOf(file: string): string {
  const stats = statSync(file, { throwIfNoEntry: false });
  return `${stats?.ino} ${stats?.size} ${stats?.ctimeMs}`;
}

/** Looks at the files rather than watch them: a watch is lost when an editor saves by renaming. */
export class Reloader {
  readonly #host: HandlerHost;
  readonly #terminal: Terminal;
  #stamps = new Map<string, string>();
  #broken: { message: string; at: number } | undefined;

  constructor(host: HandlerHost, terminal: Terminal) {
    this.#host = host;
    this.#terminal = terminal;
    this.#stamp(new Map());
  }

  /** True when new code has taken over. */
  async reloadIfSaved(): Promise<boolean> {
    const before = new Map(this.#host.files.map((file) => [file, stampOf(file)]));
    const isSaved = [...before].some(([file, stamp]) => stamp !== this.#stamps.get(file));
    if (!isSaved && !(this.#broken && Date.now() - this.#broken.at > BROKEN_RELOAD_INTERVAL_MS)) return false;
    try {
      await this.#host.reload();
      this.#broken = undefined;
      this.#terminal.note('Reloaded the handler.');
      return true;
    } catch (error) {
      const message = messageOf(error);
      if (message !== this.#broken?.message)
        this.#terminal.note(`${message}\nThe code from before this edit keeps running.`);
      this.#broken = { message, at: Date.now() };
      return false;
    } finally {
      this.#stamp(before);
    }
  }

  /** With the stamps from before the load, so that a save during it is noticed. */
  #stamp(before: ReadonlyMap<string, string>): void {
    this.#stamps = new Map(this.#host.files.map((file) => [file, before.get(file) ?? stampOf(file)]));
  }
}
