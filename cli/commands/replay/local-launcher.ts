/** Runs replays of a local archive in this process, with the handler in a child of it. */
import { hostname } from 'node:os';
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { LocalLambda } from '../../../shared/adapters/local/local-lambda.js';
import { localReplayDependencies } from '../../../shared/adapters/local/local-replay.js';
import { messageOf } from '../../../shared/base/dlq-error.js';
import { SECOND } from '../../../shared/base/limits.js';
import type { AttemptRef, Producer, ReplayLauncher, TopicReader } from '../../../shared/ports.js';
import { runInProcess } from '../../../shared/replay/drivers/in-process.js';
import { Progress } from '../../../shared/replay/state/progress.js';
import { usageError } from '../../errors.js';
import { bundleModule } from '../../host/bundle.js';
import { HandlerHost } from '../../host/handler-host.js';
import { plural } from '../../output/words.js';
import type { LocalTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { ResultsProducer } from '../run/results-producer.js';

export interface LocalSettings {
  /** The handler's module. It is loaded afresh for each replay. */
  handler?: string;
  /** For stale keys and for publishing to a topic. */
  broker?: { reader: TopicReader; producer: Producer };
}

/** After a cancel, the handler has this long to finish the records that it holds. One that hangs is then stopped. */
const CANCEL_GRACE_MS = 5 * SECOND;

const attemptName = ({ replay, attempt }: AttemptRef): string => `${replay}/${attempt}`;

/** Attempts that run in this process, which may hold several launchers. */
const running = new Set<string>();

function stopAfterCancel(progress: Progress, host: HandlerHost): NodeJS.Timeout {
  let waitedMs = 0;
  const look = async (): Promise<void> => {
    if (!(await progress.stopOrder())) return;
    waitedMs += SECOND;
    if (waitedMs === CANCEL_GRACE_MS) await host.close();
  };
  // If the state cannot be read, the replay's own next step says so.
  return setInterval(() => look().catch(() => {}), SECOND);
}

export class LocalLauncher implements ReplayLauncher {
  readonly #target: LocalTarget;
  readonly #terminal: Terminal;
  readonly #settings: LocalSettings;
  readonly #work = new Set<Promise<void>>();
  /** Loaded to check it, and kept for the launch that follows. */
  #checked: HandlerHost | undefined;

  constructor(target: LocalTarget, terminal: Terminal, settings: LocalSettings) {
    this.#target = target;
    this.#terminal = terminal;
    this.#settings = settings;
  }

  async prepare(_ref: AttemptRef, { toTopic }: { toTopic?: string }): Promise<string> {
    const { handler, broker } = this.#settings;
    if (toTopic !== undefined && !broker)
      throw usageError('--to-topic on a local archive needs --brokers, such as localhost:9092.');
    if (toTopic === undefined && handler === undefined) {
      throw usageError(
        'Name the code to run the records through: --handler FILE. Or look first, with --dry-run.',
      );
    }
    if (handler !== undefined) {
      const host = await HandlerHost.start(handler, this.#terminal);
      await this.#checked?.close();
      this.#checked = host;
    }
    return `process ${process.pid} on ${hostname()}`;
  }

  async launch(ref: AttemptRef): Promise<void> {
    const { handler } = this.#settings;
    const checked = this.#checked;
    this.#checked = undefined;
    const host =
      checked ?? (handler === undefined ? undefined : await HandlerHost.start(handler, this.#terminal));
    running.add(attemptName(ref));
    const work = this.#run(ref, host)
      .catch((error) =>
        this.#terminal.note(`dlq: replay ${ref.replay} could not write its report: ${messageOf(error)}`),
      )
      .finally(async () => {
        running.delete(attemptName(ref));
        await host?.close();
        this.#work.delete(work);
      });
    this.#work.add(work);
  }

  async isAlive(runner: string, ref: AttemptRef): Promise<boolean | null> {
    const [, pid, host] = /^process (\d+) on (.+)$/.exec(runner) ?? [];
    // An execution of the state machine does not work on this copy of its archive.
    if (pid === undefined) return false;
    if (host !== hostname()) return null;
    if (Number(pid) === process.pid) return running.has(attemptName(ref));
    try {
      return process.kill(Number(pid), 0);
    } catch (error) {
      return (error as NodeJS.ErrnoException).code === 'EPERM';
    }
  }

  async usesKeyOrdering(): Promise<boolean> {
    if (this.#settings.handler === undefined) return false;
    const host = await HandlerHost.start(this.#settings.handler, this.#terminal);
    await host.close();
    return host.details?.ordering === 'key';
  }

  async codeVersion(): Promise<string> {
    const bundle = await bundleModule(this.#settings.handler ?? '');
    bundle.remove();
    return bundle.version;
  }

  /** Resolves when every replay that it launched has ended. */
  async finished(): Promise<void> {
    await this.#checked?.close();
    await Promise.all(this.#work);
  }

  async #run(ref: AttemptRef, host: HandlerHost | undefined): Promise<void> {
    const { archive, state, pipeline } = this.#target;
    const { reader = null, producer = null } = this.#settings.broker ?? {};
    const results = new ResultsProducer(pipeline, undefined);
    const lambda = new LocalLambda(host?.handler ?? (() => {}), {
      pipeline,
      archive,
      tables: state,
      producer: results,
    });
    const usesKeyOrdering = async (): Promise<boolean> => host?.details?.ordering === 'key';
    const deps = localReplayDependencies(lambda, {
      state,
      clock: systemClock,
      reader,
      producer,
      usesKeyOrdering,
    });
    const watching = host && stopAfterCancel(new Progress(deps, ref), host);
    await runInProcess(deps, ref).finally(() => clearInterval(watching));
    if (results.published > 0) {
      this.#terminal.note(
        `The handler published ${plural(results.published, 'result')}. As in "dlq run", they went to no broker.`,
      );
    }
  }
}
