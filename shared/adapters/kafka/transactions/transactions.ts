import { isDlqError } from '../../../base/dlq-error.js';
import type {
  Mark,
  OutgoingMessage,
  SendResult,
  Transaction,
  Transactions,
  WriterName,
} from '../../../ports.js';
import type { KafkaTarget } from '../access.js';
import { Cluster } from '../connection/cluster.js';
import { resultOf, SENT } from '../produce/partition-queue.js';
import { SendOperation, timedOut } from '../produce/send-operation.js';
import type { TransactionalProducer } from '../protocol/batch-writer.js';
import { WriterRequests } from './requests.js';

/** A broker answers a connection's requests one at a time, so writers that work side by side need several. */
const CONNECTIONS_PER_BROKER = 4;
/** Of a commit's time. The rest is left to say which messages were slow, or to end the transaction. */
const WRITING_SHARE = 0.8;

interface Call {
  cluster: Cluster;
  requests: WriterRequests;
}

/** Writes the messages and the mark into the transaction, and commits it if nothing is in the way. */
async function commit(
  { cluster, requests }: Call,
  producer: TransactionalProducer,
  messages: readonly OutgoingMessage[],
  mark: Mark,
  timeoutMs: number,
): Promise<SendResult[]> {
  const operation = new SendOperation(cluster, messages, timeoutMs * WRITING_SHARE);
  const { queues, refusals } = await operation.prepare();
  if (refusals.some(Boolean)) return messages.map((_, index) => refusals[index] ?? SENT);

  async function write(): Promise<SendResult[]> {
    if (queues.length === 0) return [];
    const denied = await requests.addPartitions(producer, queues);
    if (denied.size === 0) return operation.resultsAfter(operation.write(producer));
    return messages.map(({ topic }) => (denied.has(topic) ? resultOf(denied.get(topic)) : SENT));
  }

  const [results] = await Promise.all([write(), requests.addMark(producer, mark)]);
  const unsent = results.filter((result) => result.status !== 'sent');
  const fenced = unsent.find(({ error }) => isDlqError(error, 'KAFKA_FENCED'));
  if (fenced) throw fenced.error;
  if (unsent.length === 0) await requests.commit(producer);
  return results;
}

/** A transaction that is not committed is left open, for the writer's next `begin` or its timeout to abort. */
export class KafkaTransactions implements Transactions {
  readonly #target: KafkaTarget;
  /** Each has its own connections, and is listed with the number of calls that are using it. */
  readonly #clusters: { cluster: Cluster; calls: number }[] = [];

  constructor(target: KafkaTarget) {
    this.#target = target;
  }

  begin(writer: WriterName, timeoutMs: number): Promise<Transaction> {
    return this.#call(writer, timeoutMs, async ({ requests }) => {
      const producer = await requests.initProducer();
      return {
        mark: await requests.readMark(),
        commit: (messages, mark, ms) =>
          this.#call(writer, ms, (call) => commit(call, producer, messages, mark, ms)),
      };
    });
  }

  readMark(writer: WriterName, timeoutMs: number): Promise<Mark | null> {
    return this.#call(writer, timeoutMs, ({ requests }) => requests.readMark());
  }

  close(): void {
    for (const { cluster } of this.#clusters) cluster.close();
  }

  #leastBusy(): { cluster: Cluster; calls: number } {
    const clusters = this.#clusters;
    if (clusters.length < CONNECTIONS_PER_BROKER && clusters.every(({ calls }) => calls > 0))
      clusters.push({ cluster: new Cluster(this.#target), calls: 0 });
    return clusters.reduce((least, other) => (other.calls < least.calls ? other : least));
  }

  async #call<T>(writer: WriterName, timeoutMs: number, work: (call: Call) => Promise<T>): Promise<T> {
    const chosen = this.#leastBusy();
    const { cluster } = chosen;
    const controller = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        controller.abort();
        // A coordinator that does not answer may have been replaced by the next call.
        cluster.forgetLeaders();
        reject(timedOut(timeoutMs));
      }, timeoutMs);
    });
    chosen.calls++;
    try {
      return await Promise.race([
        work({ cluster, requests: new WriterRequests(cluster, writer, controller.signal) }),
        timeout,
      ]);
    } finally {
      chosen.calls--;
      clearTimeout(timer);
    }
  }
}
