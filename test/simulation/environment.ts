/** The services and their faults, the clock, and what has been seen so far. */
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { MemoryProducer } from '../../shared/adapters/local/memory-producer.js';
import { MemoryQueue } from '../../shared/adapters/local/memory-queue.js';
import { MemoryState } from '../../shared/adapters/local/memory-state.js';
import { MemoryTransactions } from '../../shared/adapters/local/memory-transactions.js';
import type { Call, History, Invocation, Produced } from './history.js';
import { Random } from './random.js';
import type { Faults, Scenario, Service } from './scenario.js';
import { SourceTopic } from './source-topic.js';
import { START, Timeline } from './timeline.js';

type Chance = { [Name in keyof Faults]: Faults[Name] extends number ? Name : never }[keyof Faults];

export class Environment {
  readonly scenario: Scenario;
  readonly random: Random;
  readonly time = new Timeline();
  readonly archive = new MemoryArchive();
  readonly queue = new MemoryQueue({ now: () => this.time.now });
  readonly state = new MemoryState({ now: () => this.time.now });
  readonly broker = new MemoryProducer();
  readonly transactions = new MemoryTransactions(this.broker);
  readonly topic: SourceTopic;
  readonly recordsById: Map<string, Produced>;
  /** The user's. */
  readonly table = new Map<string, string>();
  /** Tells idle pollers that the queue has changed. */
  readonly queueWatchers = new Set<() => void>();

  /** Each object of the archive, before any erasure. */
  readonly firstWritten = new Map<string, Buffer>();
  readonly invocations: Invocation[] = [];
  readonly calls: Call[] = [];
  readonly failedSends: string[] = [];
  readonly killedWith: string[] = [];
  readonly redriven: string[] = [];
  readonly copied = new Set<string>();
  readonly automaticReplays = new Set<string>();
  readonly failedReplaySteps: number[] = [];
  readonly rewinds: History['rewinds'] = [];
  readonly committedAt = new Map<string, number>();
  readonly logs: any[] = [];
  readonly cost = { messages: 0, tableWrites: 0, tableReads: 0 };
  processes = 0;
  deaths = 0;

  constructor(scenario: Scenario) {
    this.scenario = scenario;
    this.random = new Random(`world ${scenario.seed}`);
    this.topic = new SourceTopic(scenario.records, this.time);
    this.recordsById = new Map(this.topic.records.map((record) => [record.id, record]));
  }

  get elapsed() {
    return this.time.now - START;
  }

  get codeVersion() {
    return `v${this.scenario.faults.deploys.filter((at) => at <= this.elapsed).length}`;
  }

  store(key: string, body: Buffer) {
    if (!this.firstWritten.has(key)) this.firstWritten.set(key, body);
    return this.archive.put(key, body);
  }

  /** The records that these queue messages hold. */
  namesIn(messages: { body: string }[]) {
    const ids = messages.flatMap(({ body }) => [...body.matchAll(/"id":"([0-9a-f]{64})"/g)]);
    return ids.flatMap(([, id]) => this.recordsById.get(id!)?.name ?? []);
  }

  strikes(fault: Chance) {
    const { faults } = this.scenario;
    return this.elapsed < faults.until && this.random.chance(faults[fault]);
  }

  outageOf(service: Service) {
    const { elapsed } = this;
    return this.scenario.faults.outages.find(
      (outage) => outage.service === service && outage.from <= elapsed && elapsed < outage.to,
    );
  }
}
