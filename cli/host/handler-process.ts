/** One life of the handler's process, seen from the command. */
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { DlqError } from '../../shared/base/dlq-error.js';
import type { Terminal } from '../terminal.js';
import { type Channel, openChannel } from './channel.js';
import { type ChildMethods, HEARTBEAT_MS, SIGNAL_FD, type Signal } from './protocol.js';
import type { ServedPorts } from './served-ports.js';

/** A process that the handler started may hold the pipes open long after the handler has died. */
const LAST_WORDS_MS = 500;

export class HandlerProcess {
  readonly channel: Channel<ChildMethods>;
  /** Settles, and never rejects, once the process has ended. */
  readonly ended: Promise<void>;
  /** How it died, as a phrase that follows "the process". */
  death: string | null = null;
  readonly #child: ChildProcess;
  readonly #watched = new Set<string>();
  #silentBeats = 0;

  constructor(folder: string, memoryMb: number, ports: ServedPorts, terminal: Terminal) {
    const flags = ['--enable-source-maps', `--max-old-space-size=${memoryMb}`];
    const child = spawn(process.execPath, [...flags, join(folder, 'child.mjs'), String(memoryMb)], {
      stdio: ['ignore', 'pipe', 'pipe', 'ipc', 'pipe'],
      serialization: 'advanced',
      env: { ...process.env, ...terminal.streams.env },
    });
    this.#child = child;
    this.channel = openChannel(ports, {
      // A message to a process that has died is lost with it, and `ended` reports that.
      send: (message) => child.send(message, () => {}),
      onMessage: (listener) => child.on('message', listener),
      clock: () => ports.virtualClock,
    });

    for (const output of [child.stdout, child.stderr]) {
      output?.on('data', (chunk: Buffer) => {
        if (chunk.includes('JavaScript heap out of memory'))
          this.death ??= `ran out of memory (${memoryMb} MB)`;
        terminal.streams.stderr.write(chunk);
      });
    }
    createInterface({ input: child.stdio[SIGNAL_FD] as Readable }).on('line', (line) => this.#hear(line));

    this.ended = this.#end().then((death) => {
      for (const token of this.#watched) ports.deaths.set(token, death);
      this.channel.$close(new DlqError('PROCESS_DIED', `The handler's process ${death}.`));
    });
  }

  /** The pipeline watches for a crash only during an isolated run. */
  get isRunningAlone(): boolean {
    return this.#watched.size > 0;
  }

  get silentMs(): number {
    return this.#silentBeats * HEARTBEAT_MS;
  }

  /**
   * Waits for `work`, and tells `check` meanwhile for how long the process has given no sign of life. That is
   * counted in this process's own ticks, so a suspended laptop or a busy command is not taken for a hang.
   */
  async watching<T>(work: Promise<T>, check: (silentMs: number) => void): Promise<T> {
    this.#silentBeats = 0;
    const timer = setInterval(() => {
      if (this.death === null) check(this.#silentBeats++ * HEARTBEAT_MS);
    }, HEARTBEAT_MS);
    try {
      return await work;
    } finally {
      clearInterval(timer);
    }
  }

  kill(death: string): Promise<void> {
    this.death ??= death;
    this.#child.kill('SIGKILL');
    return this.ended;
  }

  #hear(line: string): void {
    this.#silentBeats = 0;
    const { watch, unwatch, dying }: Signal = line.endsWith('}') ? JSON.parse(line) : {};
    if (watch !== undefined) this.#watched.add(watch);
    if (unwatch !== undefined) this.#watched.delete(unwatch);
    this.death ??= dying ?? null;
  }

  async #end(): Promise<string> {
    try {
      const closed = new Promise((resolve) => this.#child.once('close', resolve));
      const [code, signal] = await once(this.#child, 'exit');
      await Promise.race([closed, delay(LAST_WORDS_MS, null, { ref: false })]);
      this.death ??= signal ? `was killed by ${signal}` : `exited with code ${code}`;
    } catch (error) {
      this.death ??= `could not be started (${(error as Error).message})`;
    }
    for (const pipe of this.#child.stdio) pipe?.destroy();
    return this.death;
  }
}
