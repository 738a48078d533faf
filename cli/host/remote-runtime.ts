/** The runtime in the handler's process. Its ports live in the command, so they outlast a crash. */
import { systemClock } from '../../shared/adapters/local/clocks.js';
import type { Runtime } from '../../shared/pipeline/runtime.js';
import type {
  Clock,
  OutgoingMessage,
  Producer,
  SendResult,
  Transaction,
  WriterName,
} from '../../shared/ports.js';
import { type Channel, fromPlainError, toPlainError } from './channel.js';
import type { ParentMethods, PlainMessage, PlainSendResult, PortName, RuntimeFacts } from './protocol.js';
import { HEARTBEAT_MS } from './protocol.js';
import { signal } from './signals.js';

type Parent = Channel<ParentMethods>;

/**
 * A long batch of synchronous work never lets a timer fire. The pipeline reads the running time between records,
 * which tells such a batch from one record that is stuck.
 */
function beating(clock: Clock): Clock {
  let lastBeat = 0;
  return {
    now: () => clock.now(),
    sleep: (ms) => clock.sleep(ms),
    setTimer: clock.setTimer,
    elapsed(): number {
      const elapsed = clock.elapsed();
      if (elapsed - lastBeat > HEARTBEAT_MS) {
        lastBeat = elapsed;
        signal();
      }
      return elapsed;
    },
  };
}

/** A function cannot cross to the command, so it chooses its partition here. One that throws refuses its message. */
async function sendAcross(
  parent: Parent,
  messages: readonly OutgoingMessage[],
  send: (sendable: PlainMessage[]) => Promise<PlainSendResult[]>,
): Promise<SendResult[]> {
  async function plain({ partition, ...message }: OutgoingMessage): Promise<PlainMessage> {
    if (typeof partition !== 'function') return { ...message, partition };
    const count = await parent.partitionCount(message.topic);
    return count === null ? message : { ...message, partition: partition(count) };
  }

  const prepared = await Promise.allSettled(messages.map(plain));
  const sendable = prepared.flatMap((message) => (message.status === 'fulfilled' ? [message.value] : []));
  const sent = (await send(sendable)).values();
  return prepared.map((message) => {
    if (message.status === 'rejected')
      return { status: 'refused', reason: 'invalid', error: fromPlainError(toPlainError(message.reason)) };
    const { error, ...result } = sent.next().value ?? {};
    return (error ? { ...result, error: fromPlainError(error) } : result) as SendResult;
  });
}

function remoteProducer(parent: Parent): Producer {
  return {
    send: (messages, timeoutMs) => sendAcross(parent, messages, (all) => parent.send(all, timeoutMs)),
  };
}

async function remoteTransaction(parent: Parent, writer: WriterName, beginMs: number): Promise<Transaction> {
  return {
    mark: await parent.begin(writer, beginMs),
    commit: (messages, mark, timeoutMs) =>
      sendAcross(parent, messages, async (sendable) =>
        sendable.length === messages.length
          ? parent.commit(writer, sendable, mark, timeoutMs)
          : sendable.map(() => ({ status: 'sent' })),
      ),
  };
}

/**
 * Holds reports for one turn, or until the pipeline goes on to other work. A rejection that nobody handles ends the
 * process within that turn, and the records, which are then delivered again, must not count twice.
 */
class HeldReports {
  readonly #reports: (() => unknown)[] = [];

  add(report: () => unknown): void {
    if (this.#reports.push(report) === 1) setImmediate(() => this.send());
  }

  send(): unknown[] {
    return this.#reports.splice(0).map((report) => report());
  }
}

export function remoteRuntime(facts: RuntimeFacts, parent: Parent, virtualClock: Clock | null): Runtime {
  const { pipeline, dlq, codeVersion, archiveRoot } = facts;
  const reports = new HeldReports();
  const remote =
    (port: PortName, method: string) =>
    (...args: unknown[]): Promise<never> => {
      reports.send();
      return parent.port(port, method, args) as Promise<never>;
    };
  const remoteList = (port: PortName) =>
    async function* (...args: unknown[]): AsyncGenerator<never> {
      yield* (await remote(port, 'list')(...args)) as never[];
    };

  return {
    pipeline,
    dlq,
    codeVersion,
    archive: {
      locate: (key) => ({ bucket: archiveRoot.bucket, key: archiveRoot.key + key }),
      put: remote('archive', 'put'),
      get: remote('archive', 'get'),
      list: remoteList('archive'),
      folders: remote('archive', 'folders'),
    },
    queue: { sendBatch: remote('queue', 'sendBatch'), depth: remote('queue', 'depth') },
    state: {
      get: remote('state', 'get'),
      put: remote('state', 'put'),
      delete: remote('state', 'delete'),
      list: remoteList('state'),
    },
    producer: facts.hasProducer ? remoteProducer(parent) : null,
    exactlyOnce: facts.exactlyOnce && {
      ...facts.exactlyOnce,
      transactions: {
        begin: (writer, timeoutMs) => remoteTransaction(parent, writer, timeoutMs),
        readMark: remote('transactions', 'readMark'),
      },
      receipts: { get: remote('receipts', 'get'), put: remote('receipts', 'put') },
    },
    clock: beating(virtualClock ?? systemClock),
    random: Math.random,
    telemetry: { emit: (document) => reports.add(() => parent.emit(document)) },
    observe: (outcomes) => reports.add(() => parent.observe(outcomes)),
    async stopCalls() {
      await Promise.all(reports.send());
      signal({
        dying: 'was restarted to stop a call that had timed out. Pass `signal` to whatever can wait',
      });
      process.exit(1);
    },
    crashNotes: {
      watch(token) {
        signal({ watch: token });
        return () => signal({ unwatch: token });
      },
      causeOfDeath: (token) => parent.causeOfDeath(token),
    },
  };
}
