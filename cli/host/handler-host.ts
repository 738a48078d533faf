/** Runs a user's handler in a process of its own, so that the command survives whatever a record does to it. */
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import pLimit from 'p-limit';
import { DlqError, isDlqError, messageOf } from '../../shared/base/dlq-error.js';
import { SECOND } from '../../shared/base/limits.js';
import { RUNTIME, type Runtime } from '../../shared/pipeline/runtime.js';
import type { Source } from '../../shared/record/source.js';
import { HANDLER_MEMORY_MB } from '../limits.js';
import type { Terminal } from '../terminal.js';
import { type Bundle, bundleModule, notLoaded } from './bundle.js';
import type { DecodedRecord } from './decode-record.js';
import { HandlerProcess } from './handler-process.js';
import { HangPolicy } from './hang-policy.js';
import type { HandlerFacts } from './protocol.js';
import { type PartitionCount, ServedPorts } from './served-ports.js';

export interface HostSettings {
  memoryMb?: number;
  /** With a real broker: for results that are published with a partition function. */
  partitionCount?: PartitionCount;
}

interface LocalContext {
  getRemainingTimeInMillis(): number;
  [RUNTIME]?: Runtime;
}

interface Loaded {
  bundle: Bundle;
  process: HandlerProcess;
  details: HandlerFacts | null;
  hangs: HangPolicy;
}

const DEFAULT_TIMEOUT_MS = 30 * SECOND;
/** How long a handler's module may take to load. Lambda gives 10 s; a laptop may be busy. */
const HANDLER_LOAD_MS = 60 * SECOND;
/** A process that is blocked for this long is reported, so that the wait has an explanation. */
const HANG_NOTICE_MS = 5 * SECOND;

const sibling = (name: string): string =>
  fileURLToPath(new URL(name + extname(import.meta.url), import.meta.url));

export class HandlerHost {
  readonly #path: string;
  readonly #terminal: Terminal;
  readonly #memoryMb: number;
  readonly #ports: ServedPorts;
  readonly #inTurn = pLimit(1);
  #loaded!: Loaded;
  #closed = false;

  private constructor(path: string, terminal: Terminal, settings: HostSettings) {
    this.#path = path;
    this.#terminal = terminal;
    this.#memoryMb = settings.memoryMb ?? HANDLER_MEMORY_MB;
    this.#ports = new ServedPorts(settings.partitionCount);
  }

  static async start(path: string, terminal: Terminal, settings: HostSettings = {}): Promise<HandlerHost> {
    const host = new HandlerHost(path, terminal, settings);
    host.#loaded = await host.#compileAndLoad();
    return host;
  }

  /** Null when the export is not plainly what `consumer()` returns. */
  get details(): HandlerFacts | null {
    return this.#loaded.details;
  }

  /** How long the running invocation has given no sign of life, in milliseconds. */
  get blockedFor(): number {
    return this.#loaded.process.silentMs;
  }

  /** The user's source files, as absolute paths. */
  get files(): readonly string[] {
    return this.#loaded.bundle.files;
  }

  /** For `LocalLambda`. It rejects with `PROCESS_DIED` when the process does, and the next call starts another. */
  readonly handler = (event: unknown, context: object): Promise<never> =>
    this.#inTurn(() => this.#invoke(event, context as LocalContext)) as Promise<never>;

  /** A record as the handler's formats read it. */
  decode(source: Source): Promise<DecodedRecord> {
    return this.#inTurn(async () => {
      const process = await this.#living();
      return this.#guarded(process, process.channel.decode(source), HANDLER_LOAD_MS);
    });
  }

  /** Takes up the files as they are now, between invocations. If they do not load, the old code stays. */
  reload(): Promise<void> {
    return this.#inTurn(async () => {
      const fresh = await this.#compileAndLoad();
      await this.#unload();
      this.#loaded = fresh;
    });
  }

  /** An invocation that is still running fails with `HOST_CLOSED`. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#loaded.process.kill('was stopped');
    await this.#inTurn(() => this.#unload());
  }

  async #unload(): Promise<void> {
    await this.#loaded.process.kill('was stopped');
    this.#loaded.bundle.remove();
  }

  async #compileAndLoad(): Promise<Loaded> {
    const bundle = await bundleModule(
      this.#path,
      { child: sibling('child'), watchdog: sibling('watchdog') },
      this.#terminal.streams.env,
    );
    return this.#load(bundle).catch((error: unknown) => {
      bundle.remove();
      throw error;
    });
  }

  async #load(bundle: Bundle): Promise<Loaded> {
    const process = new HandlerProcess(bundle.folder, this.#memoryMb, this.#ports, this.#terminal);
    const timer = setTimeout(
      () => process.kill(`was still loading after ${HANDLER_LOAD_MS / SECOND} s`),
      HANDLER_LOAD_MS,
    );
    try {
      const details = await process.channel.load(bundle.module);
      return { bundle, process, details, hangs: new HangPolicy(details?.timeout ?? DEFAULT_TIMEOUT_MS) };
    } catch (error) {
      await process.kill('was stopped');
      throw notLoaded(this.#path, loadFailure(error, bundle));
    } finally {
      clearTimeout(timer);
    }
  }

  async #living(): Promise<HandlerProcess> {
    if (!this.#closed && this.#loaded.process.death !== null) {
      await this.#loaded.process.ended;
      this.#loaded.process = (await this.#load(this.#loaded.bundle)).process;
    }
    this.#checkOpen();
    return this.#loaded.process;
  }

  #checkOpen(): void {
    if (this.#closed) throw new DlqError('HOST_CLOSED', 'Stopped before the work was done.');
  }

  async #invoke(event: unknown, context: LocalContext): Promise<unknown> {
    const process = await this.#living();
    const runtime = this.#ports.serve(context[RUNTIME] as Runtime, this.#loaded.bundle.version);
    const data = Object.fromEntries(
      Object.entries(context).filter(([, value]) => typeof value !== 'function'),
    );
    const remainingMs = context.getRemainingTimeInMillis();
    const answer = process.channel.invoke({ event, context: data, remainingMs, runtime });
    return this.#guarded(process, answer, remainingMs);
  }

  /** Kills a process that is blocked past a record's timeout, or still at work when Lambda would kill it. */
  async #guarded<T>(process: HandlerProcess, work: Promise<T>, allowedMs: number): Promise<T> {
    const { hangs } = this.#loaded;
    const deadline = performance.now() + allowedMs;
    try {
      return await process.watching(work, (silentMs) => {
        const silenceLimit = hangs.silenceLimit(process.isRunningAlone);
        if (silentMs >= silenceLimit) {
          hangs.hung(process.isRunningAlone);
          process.kill('hung, as in an endless loop, and was killed');
        } else if (performance.now() > deadline) {
          process.kill("was still running at the invocation's deadline");
        } else if (silentMs === HANG_NOTICE_MS) {
          this.#terminal.note(
            `The handler is blocked. It is killed at its record timeout, ${silenceLimit / SECOND} s.`,
          );
        }
      });
    } catch (error) {
      this.#checkOpen();
      if (isDlqError(error, 'PROCESS_DIED')) this.#terminal.note(error.message);
      throw error;
    }
  }
}

/** The message, and the first place in the user's code that the stack names. */
function loadFailure(error: unknown, { files }: Bundle): string {
  if (isDlqError(error, 'NO_HANDLER') || isDlqError(error, 'PROCESS_DIED')) return error.message;
  const frames = (error as Error).stack?.split('\n').filter((line) => /^\s+at /.test(line)) ?? [];
  const place = frames.find((frame) => files.some((file) => frame.includes(file)));
  return `${messageOf(error)}${place ? `\n${place}` : ''}`;
}
