/** Decodes a sample, puts it in order of time, and finds its shape. */

import type { Mask } from '../../../shared/archive/mask/mask.js';
import { DlqError, isDlqError, messageOf } from '../../../shared/base/dlq-error.js';
import { MIB, SECOND } from '../../../shared/base/limits.js';
import { failureKind } from '../../../shared/failure/errors.js';
import type { Format } from '../../../shared/formats/format.js';
import { json } from '../../../shared/formats/json.js';
import { isFields, isPlainObject } from '../../../shared/formats/objects.js';
import { sniff } from '../../../shared/formats/sniff.js';
import { isTime } from '../../../shared/interop/checks.js';
import { toBytes, toRawHeaders } from '../../../shared/record/source.js';
import type { Problems } from '../../input/problems.js';
import { formatCount } from '../../output/words.js';
import type { Sample } from './samples.js';
import { type Shape, ShapeBuilder } from './shape.js';

/** Values with a time are sorted by it, and so are held in memory. */
const SORTED_MAX_VALUES = 500_000;
const SORTED_MAX_BYTES = 256 * MIB;

export interface SurveySettings {
  registry?: Format<unknown>;
  /** The path of a field that holds each value's time. Default: the record's timestamp, else the file's order. */
  timeField?: string;
  skipped: Problems;
  /** Values stay as they are, since only their types are told. Names and errors are masked. */
  mask?: Mask | null;
}

export interface Survey {
  shape: Shape;
  /** Epoch milliseconds of the first value that has a time. */
  earliest: number | undefined;
}

const SKIPPED = Symbol('skipped');
const jsonFormat = json();
/** As milliseconds this is in 1973, and as seconds in the year 5138. */
const LEAST_MILLISECONDS = 1e11;

function withNames(value: unknown, shown: (name: string) => string): unknown {
  if (Array.isArray(value)) return value.map((item) => withNames(item, shown));
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, inner]) => [shown(name), withNames(inner, shown)]),
  );
}

async function decode(sample: Sample, { registry, skipped, mask }: SurveySettings): Promise<unknown> {
  if ('value' in sample) return sample.value;
  const { topic, headers, value, value_schema = null } = sample.record;
  const bytes = toBytes(value);
  const skip = (reason: string, detail = ''): symbol => {
    skipped.add(reason, sample.place + detail);
    return SKIPPED;
  };
  if (bytes === null) return skip('a tombstone');
  const masked = mask?.of(sample.record);
  try {
    const context = {
      part: 'value',
      topic,
      headers: toRawHeaders(headers),
      schemaMetadata: value_schema,
    } as const;
    const decoded = await (registry ?? jsonFormat).decode(bytes, context);
    return masked ? withNames(decoded, masked.fieldName) : decoded;
  } catch (error) {
    if (isDlqError(error) || failureKind(error) === 'retryable') throw error;
    const isFramed = !registry && ['confluent', 'glue'].includes(sniff(bytes) ?? '');
    if (isFramed) return skip('framed for a schema registry: add --registry URL, or --registry glue');
    return skip(
      registry ? 'not decoded' : 'not JSON',
      `: ${masked?.text(messageOf(error)) ?? messageOf(error)}`,
    );
  }
}

/** Epoch seconds or milliseconds, or ISO 8601, which without a zone is taken as UTC. */
function timeIn(value: unknown, path: string): number {
  const field = path
    .split('.')
    .reduce((parent, name) => (isFields(parent) ? parent[name] : undefined), value);
  if (field instanceof Date) return field.getTime();
  const text = typeof field === 'object' ? '' : String(field).trim();
  if (/^\d+(?:\.\d+)?$/.test(text)) return Number(text) * (Number(text) < LEAST_MILLISECONDS ? SECOND : 1);
  if (!/^\d{4}-\d\d-\d\d/.test(text)) return Number.NaN;
  return Date.parse(/:\d\d(?:\.\d+)?$/.test(text) && !/[+-]\d\d:\d\d$/.test(text) ? `${text}Z` : text);
}

async function timeOf(sample: Sample, settings: SurveySettings): Promise<number | null | typeof SKIPPED> {
  const { timeField } = settings;
  if (!timeField)
    return 'record' in sample && isTime(sample.record.timestamp) ? sample.record.timestamp : null;
  const value = await decode(sample, settings);
  if (value === SKIPPED) return SKIPPED;
  const time = timeIn(value, timeField);
  if (isTime(time)) return time;
  throw new DlqError(
    'NO_TIME_FIELD',
    `The value at ${sample.place} has no time in "${timeField}". --time-field takes a field that every value has, in epoch seconds, epoch milliseconds or ISO 8601.`,
  );
}

/** Values without a time are taken as they come, so a file of any size can be read. */
export async function survey(samples: AsyncIterable<Sample>, settings: SurveySettings): Promise<Survey> {
  const builder = new ShapeBuilder();
  const add = async (sample: Sample, time: number | null): Promise<void> => {
    const value = await decode(sample, settings);
    if (value === SKIPPED) return;
    const iso = time === null ? null : new Date(time).toISOString();
    builder.add(value, { value: builder.root.seen + 1, place: sample.place, time: iso });
  };

  const timed: { sample: Sample; time: number }[] = [];
  let bytes = 0;
  for await (const sample of samples) {
    const time = await timeOf(sample, settings);
    if (time === SKIPPED) continue;
    if (time === null) {
      await add(sample, null);
      continue;
    }
    bytes += sample.size;
    if (timed.length === SORTED_MAX_VALUES || bytes > SORTED_MAX_BYTES) {
      throw new DlqError(
        'SAMPLE_TOO_LARGE',
        `The sample is too large to put in order of time. Narrow it with --from and --to, or add --limit ${timed.length}. The most is ${formatCount(SORTED_MAX_VALUES)} values and ${SORTED_MAX_BYTES / 2 ** 20} MiB.`,
      );
    }
    timed.push({ sample, time });
  }
  timed.sort((a, b) => a.time - b.time);
  for (const { sample, time } of timed) await add(sample, time);
  return { shape: builder.root, earliest: timed[0]?.time };
}
