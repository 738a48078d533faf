import { once } from 'node:events';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { styleText } from 'node:util';
import { DlqError } from '../shared/base/dlq-error.js';
import { EXIT, usageError } from './errors.js';
import { inert, inertJson } from './output/inert.js';

type Screen = Writable & { isTTY?: boolean; columns?: number };
export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

/** The parts of `process` that a command uses. */
export interface Streams {
  stdin: Readable & { isTTY?: boolean };
  stdout: Screen;
  stderr: Screen;
  env: NodeJS.ProcessEnv;
  on(signal: 'SIGINT' | 'SIGTERM', listener: () => void): unknown;
  off(signal: 'SIGINT' | 'SIGTERM', listener: () => void): unknown;
}

export const OUTPUT_CLOSED = 'OUTPUT_CLOSED';

/** A command's way to its user: data on stdout, everything else on stderr. */
export class Terminal {
  readonly streams: Streams;
  /** Set it to fail after a result has been printed. */
  exitCode: number = EXIT.done;
  #interrupt: AbortController | undefined;
  #closed = false;

  constructor(streams: Streams) {
    this.streams = streams;
    streams.stdout.on('error', () => {
      this.#closed = true;
    });
  }

  /** The room for a line of stdout. A pipe has no limit, so nothing is cut there. */
  get width(): number {
    const { isTTY, columns } = this.streams.stdout;
    return isTTY && columns ? columns : Number.POSITIVE_INFINITY;
  }

  /** Aborts on the first Ctrl-C or SIGTERM after it was asked for. A second one ends the process. */
  get interrupted(): AbortSignal {
    if (!this.#interrupt) {
      this.#interrupt = new AbortController();
      for (const signal of ['SIGINT', 'SIGTERM'] as const) {
        const abort = (): void => {
          this.#interrupt?.abort();
          // Not at once: the lock's library ends the process on a signal for which it finds no other listener.
          setImmediate(() => this.streams.off(signal, abort));
        };
        this.streams.on(signal, abort);
      }
    }
    return this.#interrupt.signal;
  }

  /** A line of stdout, as it is. Text from records and errors goes through `inert` first. */
  print(line = ''): void {
    this.streams.stdout.write(`${line}\n`);
  }

  /** One line of JSON on stdout. */
  json(value: unknown): void {
    this.print(inertJson(value));
  }

  /** For output of any length: waits for a slow reader, and ends the command once the reader has gone. */
  async write(chunk: string | Buffer): Promise<void> {
    const { stdout } = this.streams;
    // An error ends the wait too, and has set `#closed` by then.
    if (!this.#closed && !stdout.write(chunk)) await once(stdout, 'drain').catch(() => {});
    if (this.#closed) throw new DlqError(OUTPUT_CLOSED, 'The reader of the output has gone.');
  }

  /** A line of stderr, made inert. */
  note(text = ''): void {
    this.streams.stderr.write(`${inert(text, { multiline: true })}\n`);
  }

  /** Colours text for stdout, where that is a terminal and `NO_COLOR` is not set. */
  style(style: Style, text: string): string {
    const { env, stdout } = this.streams;
    const forced = env.FORCE_COLOR !== undefined && !['0', 'false'].includes(env.FORCE_COLOR);
    const coloured = !env.NO_COLOR && (forced || (stdout.isTTY === true && env.TERM !== 'dumb'));
    return coloured ? styleText(style, text, { validateStream: false }) : text;
  }

  get canAsk(): boolean {
    return this.streams.stdin.isTTY === true;
  }

  /** The answer, in lower case. It is empty if the input ends first. */
  async ask(question: string): Promise<string> {
    const prompt = createInterface({ input: this.streams.stdin, output: this.streams.stderr });
    const answer = await new Promise<string>((resolve) => {
      prompt.once('close', () => resolve(''));
      prompt.question(`${inert(question, { multiline: true })} `, resolve);
    });
    prompt.close();
    return answer.trim().toLowerCase();
  }

  /** Returns when the user agrees, or gave `--yes`. With nobody to ask, it names that flag. */
  async confirm(question: string, { yes }: { yes?: boolean }): Promise<void> {
    if (yes) return;
    if (!this.canAsk) throw usageError(`${question} There is no terminal to ask on: add --yes to go ahead.`);
    if (!/^y(es)?$/.test(await this.ask(`${question} [y/N]`))) throw declined();
  }
}

export const declined = (): DlqError => new DlqError('DECLINED', 'Stopped. Nothing was changed.');
