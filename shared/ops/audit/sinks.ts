/** Reconciles one area of the archive with its DLQ topics, by id. */

import { IdIndex } from '../../archive/id-index.js';
import { scanFailures } from '../../archive/scan.js';
import type { Selection } from '../../archive/selection.js';
import { messageOf } from '../../base/dlq-error.js';
import type { Area } from '../../envelope/archive-layout.js';
import { dlqMessageId } from '../../envelope/dlq-message.js';
import { dlqTopics } from '../../envelope/dlq-topics.js';
import { parseEnvelope } from '../../envelope/envelope.js';
import { loadPayload } from '../../envelope/payload-store.js';
import { erasedIds } from '../../ledger/erasures.js';
import { NO_DEADLINE } from '../../pipeline/call-timeout.js';
import {
  type Letter,
  type Missed,
  newWrite,
  type Write,
  writeToArchive,
  writeToTopic,
} from '../../pipeline/settle/sinks.js';
import type { Place } from '../../record/place.js';
import { type Source, toBytes } from '../../record/source.js';
import { readTopicContents } from './topic-contents.js';
import type { AuditDependencies, AuditOptions, Imbalance, Kafka } from './types.js';

/** Dead letters that a repair holds in memory at once. */
const REPAIRED_AT_ONCE = 500;

export interface SinkAudit {
  archived: number;
  onTopic: number;
  /** Archived dead letters that are too young or too old for the topic to be asked about. */
  unchecked: number;
  imbalances: Imbalance[];
}

class Reconciliation {
  readonly #result: SinkAudit = { archived: 0, onTopic: 0, unchecked: 0, imbalances: [] };
  readonly #deps: AuditDependencies;
  readonly #kafka: Kafka;
  readonly #area: Area;
  readonly #options: AuditOptions;
  /** What is written while the audit runs is not judged. */
  readonly #settledBefore: number;

  constructor(deps: AuditDependencies, kafka: Kafka, area: Area, options: AuditOptions) {
    this.#deps = deps;
    this.#kafka = kafka;
    this.#area = area;
    this.#options = options;
    this.#settledBefore = deps.clock.now();
  }

  async run(): Promise<SinkAudit> {
    const { pipeline, clock } = this.#deps;
    const { from, to } = this.#options;
    const topics = dlqTopics(pipeline, this.#kafka.dlq, this.#area);
    const { found, holdsSince } = await readTopicContents(this.#kafka.reader, topics, from, clock.now());
    const inWindow = (at: number): boolean => at <= Math.min(to ?? at, this.#settledBefore);
    // The topic cannot forget a record, and a repair must not bring one back from there.
    const erased = await erasedIds(this.#deps.archive);
    const unmatched = new Map(
      [...found].filter(([id, { timestamp }]) => inWindow(timestamp) && !erased.has(id)),
    );
    this.#result.onTopic = unmatched.size;

    const seen = new IdIndex();
    let absent: Letter[] = [];
    for await (const letter of this.#letters({ from, to }, true)) {
      if (!seen.isNew(letter.id) || erased.has(letter.id)) continue;
      this.#result.archived++;
      unmatched.delete(letter.id);
      // An import goes to the archive alone.
      if (found.has(letter.id) || letter.error_type === 'IMPORTED') continue;
      const failedAt = Date.parse(letter.failed_at);
      if (failedAt < holdsSince || !inWindow(failedAt)) this.#result.unchecked++;
      else if (absent.push(letter) === REPAIRED_AT_ONCE) {
        await this.#missingFromTopic(absent);
        absent = [];
      }
    }
    await this.#missingFromTopic(absent);

    // A deferred write reaches the topic long after its failure, which may lie before the window.
    if (unmatched.size > 0) for await (const { id } of this.#letters({}, false)) unmatched.delete(id);
    // An erasure may have run beside the audit.
    const erasedSince = await erasedIds(this.#deps.archive);
    await this.#missingFromArchive(new Map([...unmatched].filter(([id]) => !erasedSince.has(id))));
    return this.#result;
  }

  async *#letters(window: Selection, namesUnreadable: boolean): AsyncIterable<Letter> {
    const { archive, clock } = this.#deps;
    const selection = { ...window, quarantined: this.#area === 'quarantine' };
    const onUnreadable = ({ key, reason }: { key: string; reason: string }): void => {
      if (namesUnreadable)
        this.#result.imbalances.push({ kind: 'unreadable', id: key, detail: reason, repaired: false });
    };
    for await (const records of scanFailures(archive, selection, { onUnreadable, now: clock.now() })) {
      for (const { envelope } of records) yield envelope;
    }
  }

  #write(letters: readonly Letter[]): Write {
    return newWrite({ ...this.#deps, ...this.#kafka }, this.#area, letters, NO_DEADLINE);
  }

  #note(kind: Imbalance['kind'], id: string, detail: string, failure: unknown): void {
    const { repair } = this.#options;
    const why = failure === undefined ? '' : `; not repaired: ${messageOf(failure)}`;
    this.#result.imbalances.push({
      kind,
      id,
      detail: detail + why,
      repaired: repair && failure === undefined,
    });
  }

  async #missingFromTopic(letters: readonly Letter[]): Promise<void> {
    const missed: Missed = this.#options.repair ? await writeToTopic(this.#write(letters)) : new Map();
    for (const letter of letters) {
      const { topic, partition, offset } = letter.source;
      const detail = `${topic}-${partition} offset ${offset}, which failed at ${letter.failed_at}`;
      this.#note('missing-from-topic', letter.id, detail, missed.get(letter));
    }
  }

  async #letterOf(message: Source): Promise<Letter> {
    if ((this.#kafka.dlq.layout ?? 'envelope') !== 'envelope') {
      throw new Error(`the topic holds no envelopes; use "dlq import --topic ${message.topic}"`);
    }
    const stored = parseEnvelope(String(toBytes(message.value)));
    return { ...stored, source: await loadPayload(this.#deps.archive, stored.source) };
  }

  /** Restores all the wanted dead letters of one page of the topic, and notes what became of each. */
  async #restorePage(
    { topic, partition, offset }: Place,
    wanted: ReadonlyMap<string, Place>,
    failures: Map<string, unknown>,
  ): Promise<void> {
    const letters: Letter[] = [];
    for (const message of (await this.#kafka.reader.read(topic, partition, offset)).records) {
      const id = dlqMessageId(message);
      if (id === null || !wanted.has(id) || failures.has(id)) continue;
      failures.set(id, undefined);
      await this.#letterOf(message).then(
        (letter) => letters.push(letter),
        (error) => failures.set(id, error),
      );
    }
    for (const [{ id }, error] of await writeToArchive(this.#write(letters))) failures.set(id, error);
  }

  async #missingFromArchive(wanted: ReadonlyMap<string, Place>): Promise<void> {
    const failures = new Map<string, unknown>();
    for (const [id, position] of wanted) {
      if (this.#options.repair && !failures.has(id)) {
        await this.#restorePage(position, wanted, failures);
        if (!failures.has(id)) failures.set(id, new Error('the topic no longer holds it'));
      }
      const { topic, partition, offset } = position;
      this.#note(
        'missing-from-archive',
        id,
        `on ${topic}-${partition} at offset ${offset}`,
        failures.get(id),
      );
    }
  }
}

export function auditSinks(
  deps: AuditDependencies,
  kafka: Kafka,
  area: Area,
  options: AuditOptions,
): Promise<SinkAudit> {
  return new Reconciliation(deps, kafka, area, options).run();
}
