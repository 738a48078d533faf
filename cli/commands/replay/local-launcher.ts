/** Runs replays of a local archive in this process, with the handler in a child of it. */
import { hostname } from 'node:os';
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { type LambdaHandler, LocalLambda } from '../../../shared/adapters/local/local-lambda.js';
import { localReplayDependencies, rulesOfHandler } from '../../../shared/adapters/local/local-replay.js';
import { DlqError, messageOf } from '../../../shared/base/dlq-error.js';
import { SECOND } from '../../../shared/base/limits.js';
import type { OrderRules } from '../../../shared/pipeline/ordering/rules.js';
import type {
  AttemptRef,
  Producer,
  ReplayLauncher,
  TopicReader,
  Transactions,
} from '../../../shared/ports.js';
import { runInProcess } from '../../../shared/replay/drivers/in-process.js';
import { KeptOutputs } from '../../../shared/replay/outputs.js';
import { Progress } from '../../../shared/replay/state/progress.js';
import { usageError } from '../../errors.js';
import { GuardedProducer } from '../../guarded-producer.js';
import { bundleModule } from '../../host/bundle.js';
import { HandlerHost } from '../../host/handler-host.js';
import { localExactlyOnce } from '../../local-exactly-once.js';
import type { LocalTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';

export interface LocalSettings {
  /** The handler's module. It is loaded afresh for each replay. */
  handler?: string;
  /** For stale keys and for publishing to a topic. */
  broker?: { reader: TopicReader; producer: Producer; transactions: Transactions };
  /** The handler's outputs go to that broker. Otherwise they are kept in the archive. */
  publish?: boolean;
}

/** After a cancel, a handler that has blocked its process for this long is taken to hang, and is stopped. */
const HUNG_AFTER_MS = 5 * SECOND;

const attemptName = ({ replay, attempt }: AttemptRef): string => `${replay}/${attempt}`;

/** Attempts that run in this process, which may hold several launchers. */
const running = new Set<string>();

/** A cancel lets the running invocation end, since its outcomes are written only then, and begins no other. */
function untilCancelled(progress: Progress, host: HandlerHost): LambdaHandler {
  const stopIfHung = async (): Promise<void> => {
    if (host.blockedFor >= HUNG_AFTER_MS && (await progress.stopOrder())) await host.close();
  };
  return async (event, context) => {
    if (await progress.stopOrder()) throw new DlqError('HOST_CLOSED', 'Stopped before the work was done.');
    // If the state cannot be read, the replay's own next step says so.
    const watching = setInterval(() => stopIfHung().catch(() => {}), SECOND);
    return host.handler(event, context).finally(() => clearInterval(watching));
  };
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
    await this.#load();
    return `process ${process.pid} on ${hostname()}`;
  }

  async launch(ref: AttemptRef): Promise<void> {
    const host = this.#checked ?? (await this.#load());
    this.#checked = undefined;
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

  async orderRules(): Promise<OrderRules | null> {
    const host = await this.#load();
    return host ? rulesOfHandler(new LocalLambda(host.handler)) : null;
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

  async #load(): Promise<HandlerHost | undefined> {
    const { handler, broker } = this.#settings;
    if (handler === undefined) return undefined;
    const partitionCount =
      broker && (async (topic: string) => (await broker.reader.partitions(topic))?.length ?? null);
    const host = await HandlerHost.start(handler, this.#terminal, { partitionCount });
    const earlier = this.#checked;
    this.#checked = host;
    await earlier?.close();
    return host;
  }

  async #run(ref: AttemptRef, host: HandlerHost | undefined): Promise<void> {
    const { archive, state, pipeline } = this.#target;
    const { broker, publish } = this.#settings;
    const { reader = null, producer = null } = broker ?? {};
    const kept = publish ? undefined : new KeptOutputs(archive, ref.replay);
    const guarded = new GuardedProducer(producer, { pipeline, publish, kept });
    const progress = new Progress({ archive, state, clock: systemClock }, ref);
    const handler = host ? untilCancelled(progress, host) : () => {};
    const exactlyOnce =
      publish && broker
        ? localExactlyOnce(guarded.counting(broker.transactions), this.#target, 'local-replay')
        : undefined;
    const lambda = new LocalLambda(handler, {
      pipeline,
      archive,
      tables: state,
      producer: guarded,
      exactlyOnce,
    });
    const deps = localReplayDependencies(lambda, {
      state,
      clock: systemClock,
      reader,
      producer,
      outputs: () => ({ count: guarded.outputs, keptIn: kept?.folder }),
    });
    await runInProcess(deps, ref);
  }
}
