/** The values that `dlq infer` reads, from files, a topic or dead letters. */

import { selectRecords } from '../../../shared/archive/scan.js';
import type { Selection } from '../../../shared/archive/selection.js';
import { isDlqError, messageOf } from '../../../shared/base/dlq-error.js';
import { dlqMessageId } from '../../../shared/envelope/dlq-message.js';
import { isByRef } from '../../../shared/envelope/envelope.js';
import { UNRECOGNISED } from '../../../shared/interop/checks.js';
import { type Recognised, recogniseDocument, recogniseMessage } from '../../../shared/interop/recognise.js';
import type { Archive, TopicReader } from '../../../shared/ports.js';
import type { Source } from '../../../shared/record/source.js';
import { rangeRecords } from '../../../shared/record/topic-range.js';
import { readDocuments, withOnlyMarked } from '../../input/documents.js';
import { dumpedRecords, parseDocument } from '../../input/dumps.js';
import type { Problems } from '../../input/problems.js';
import { partitionsOf, placeOf } from '../../input/topic-records.js';
import { fileLabel } from '../../input/user-file.js';
import type { Terminal } from '../../terminal.js';

/** A record whose value is still to be decoded, or a value as a file gave it. */
export type Sample = { place: string; size: number } & ({ record: Source } | { value: unknown });

const recordSample = (record: Source): Sample => ({
  place: placeOf(record),
  size: record.value?.length ?? 0,
  record,
});

function failedRecords(found: Recognised[]): Source[] {
  return found.flatMap((item) => {
    const { source } = item.layout === 'envelope' ? item.envelope : item;
    return isByRef(source) ? [] : [source];
  });
}

/** On a pipeline's DLQ topic the values of interest are the failed records', not the envelopes. */
async function unwrapped(message: Source): Promise<Source[]> {
  const found = dlqMessageId(message) && (await recogniseMessage(message).catch(() => null));
  return found ? failedRecords(found) : [message];
}

async function* documentSamples(
  document: unknown,
  sample: Sample,
  skipped: Problems,
): AsyncGenerator<Sample> {
  try {
    const messages = dumpedRecords(document);
    for (const message of messages ?? []) yield* (await unwrapped(message)).map(recordSample);
    if (messages) return;
    const found = recogniseDocument(document);
    yield* found ? failedRecords(found).map(recordSample) : [sample];
  } catch (error) {
    if (!isDlqError(error, UNRECOGNISED)) throw error;
    skipped.add(`${error.message}. If it is itself a value, add --values`, sample.place);
  }
}

export async function* fileSamples(
  paths: readonly string[],
  terminal: Terminal,
  skipped: Problems,
  asValues = false,
): AsyncGenerator<Sample> {
  for (const path of paths) {
    for await (const { line, bytes, isOnly } of withOnlyMarked(readDocuments(path, terminal))) {
      const place = `${fileLabel(path)} line ${line}`;
      let parsed: unknown;
      try {
        parsed = parseDocument(bytes);
      } catch (error) {
        skipped.add('not JSON', `${place}: ${messageOf(error)}`);
        continue;
      }
      const items: unknown[] | null = isOnly && !asValues && Array.isArray(parsed) ? parsed : null;
      for (const [index, value] of (items ?? [parsed]).entries()) {
        const size = bytes.length / (items?.length ?? 1);
        const sample = { place: items ? `${fileLabel(path)} item ${index + 1}` : place, size, value };
        if (asValues) yield sample;
        else yield* documentSamples(value, sample, skipped);
      }
    }
  }
}

/** About `limit` records, spread evenly over the partitions: the first after `from`, else the last before `to`. */
export async function* topicSamples(
  reader: TopicReader,
  topic: string,
  { from, to }: Pick<Selection, 'from' | 'to'>,
  limit: number,
  onCut: () => void,
): AsyncGenerator<Sample> {
  const ranges = [];
  for (const { partition, low, high } of await partitionsOf(reader, topic)) {
    const start = BigInt(from === undefined ? low : await reader.offsetAt(topic, partition, from));
    const end = BigInt(to === undefined ? high : await reader.offsetAt(topic, partition, to + 1));
    ranges.push({ partition, start, end, size: Math.max(0, Number(end - start)) });
  }
  const total = ranges.reduce((sum, { size }) => sum + size, 0);
  if (total > limit) onCut();
  for (const { partition, start, end, size } of ranges.filter(({ size }) => size > 0)) {
    // The same share of each partition covers about the same span of time.
    const share = BigInt(Math.ceil(size * Math.min(1, limit / total)));
    const [low, high] = from === undefined ? [end - share, end] : [start, start + share];
    for await (const message of rangeRecords(reader, topic, { partition, low: `${low}`, high: `${high}` })) {
      yield* (await unwrapped(message)).map(recordSample);
    }
  }
}

/** Settled dead letters count too: a drift began with the first of them. */
export async function* deadLetterSamples(
  archive: Archive,
  selection: Selection,
  onUnreadable: (place: string) => void,
): AsyncGenerator<Sample> {
  const records = selectRecords(archive, selection, {
    settled: true,
    onUnreadable: ({ key, reason }) => onUnreadable(`${key}: ${reason}`),
  });
  for await (const { envelope } of records) yield recordSample(envelope.source);
}

export async function* atMost(
  samples: AsyncIterable<Sample>,
  limit: number,
  onCut: () => void,
): AsyncGenerator<Sample> {
  let count = 0;
  for await (const sample of samples) {
    if (++count > limit) return onCut();
    yield sample;
  }
}
