import { asFlag, describeWindow, SELECTION_FIELDS } from '../../../shared/archive/selection.js';
import { DlqError } from '../../../shared/base/dlq-error.js';
import type { TopicReader } from '../../../shared/ports.js';
import { type MaskOptions, maskFor } from '../../archive/masking.js';
import type { BrokerOptions } from '../../broker-options.js';
import { EXIT, usageError } from '../../errors.js';
import { checkBrokersKnown, openRegistry, withReader } from '../../input/connections.js';
import { expandPaths } from '../../input/files.js';
import { Problems, problemLines } from '../../input/problems.js';
import type { TargetOptions } from '../../options.js';
import { type SelectionOptions, selectionFrom } from '../../selection-options.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { findDrift } from './drift.js';
import { TOPIC_SAMPLE } from './limits.js';
import { printInference } from './report.js';
import { atMost, deadLetterSamples, fileSamples, type Sample, topicSamples } from './samples.js';
import { absorb, Shape } from './shape.js';
import { type Survey, type SurveySettings, survey } from './survey.js';

export interface InferOptions
  extends TargetOptions,
    BrokerOptions,
    MaskOptions,
    Omit<SelectionOptions, 'key' | 'keyBase64'> {
  format: 'json-schema' | 'zod';
  healthy?: string[];
  healthyTopic?: string;
  live?: boolean;
  limit?: number;
  timeField?: string;
  values?: boolean;
  registry?: string;
}

type Origin = 'files' | 'topic' | 'dead-letters';

/** A filter that does not apply is refused, since ignoring it would give a schema of other values than were meant. */
function originOf(paths: string[], options: InferOptions): Origin {
  const hasTarget = options.archive !== undefined || options.pipeline !== undefined;
  const refuse = (what: string, allowed: string[]): void => {
    const field = SELECTION_FIELDS.find((name) => name in options && !allowed.includes(name));
    if (field) throw usageError(`${asFlag(field)} does not apply to ${what}. Leave it out.`);
  };
  if (options.healthy && options.healthyTopic)
    throw usageError('Give --healthy or --healthy-topic, not both.');
  if (options.healthyTopic) checkBrokersKnown('--healthy-topic', options);
  if (paths.length > 0) {
    if (options.archive !== undefined || options.live || (hasTarget && !options.healthyTopic)) {
      throw usageError('Give one sample: files, a topic, or the dead letters of --archive or --pipeline.');
    }
    refuse('files', []);
    return 'files';
  }
  if (hasTarget && !options.live) return 'dead-letters';
  if (!options.topic) {
    throw usageError(
      options.live
        ? '--live needs --topic NAME.'
        : 'Say what to read: files, --topic NAME with --brokers, or the dead letters of --archive DIR or --pipeline NAME.',
    );
  }
  checkBrokersKnown('--topic', options);
  refuse('a topic', ['topic', 'from', 'to']);
  return 'topic';
}

async function surveyed(
  what: string,
  samples: AsyncIterable<Sample>,
  settings: SurveySettings,
): Promise<Survey> {
  const result = await survey(samples, settings);
  if (result.shape.seen > 0) return result;
  const leftOut = problemLines(settings.skipped.list());
  throw new DlqError('NO_VALUES', [`There are no values in ${what}.`, ...leftOut].join('\n'));
}

export async function runInfer(paths: string[], options: InferOptions, terminal: Terminal): Promise<void> {
  const origin = originOf(paths, options);
  const selection = selectionFrom(options);
  const [files, healthyFiles] = [expandPaths(paths), expandPaths(options.healthy ?? [])];
  const target =
    options.archive === undefined && options.pipeline === undefined ? null : await openTarget(options);
  const mask = maskFor(options, target);
  if (options.mask && files.length + healthyFiles.length > 0)
    throw usageError('--mask applies to a topic or to dead letters, and not to files.');
  const skipped = new Problems();
  const registry = await openRegistry(options.registry);
  const { limit = Number.POSITIVE_INFINITY, healthyTopic } = options;
  const topicLimit = options.limit ?? TOPIC_SAMPLE;
  let isCut = false;
  const onCut = (): void => {
    isCut = true;
  };
  const onUnreadable = (place: string): void => {
    skipped.add('an object that could not be read', place);
    terminal.exitCode = EXIT.failed;
  };

  async function* samples(reader: TopicReader | null): AsyncGenerator<Sample> {
    if (origin === 'files') {
      yield* atMost(fileSamples(files, terminal, skipped, options.values), limit, onCut);
    } else if (origin === 'dead-letters' && target) {
      yield* atMost(deadLetterSamples(target.archive, selection, onUnreadable), limit, onCut);
    } else if (reader) {
      for (const topic of selection.topics ?? [])
        yield* topicSamples(reader, topic, selection, topicLimit, onCut);
    }
  }

  async function healthyShape(reader: TopicReader | null, before: number | undefined): Promise<Shape | null> {
    const settings = { registry, skipped, mask };
    if (healthyTopic && reader) {
      const window = before === undefined ? {} : { to: before - 1 };
      const values = topicSamples(reader, healthyTopic, window, topicLimit, () => {});
      return (await surveyed(`${healthyTopic} ${describeWindow(window)}`, values, settings)).shape;
    }
    if (healthyFiles.length === 0) return null;
    const values = fileSamples(healthyFiles, terminal, skipped, options.values);
    return (await surveyed('the healthy files', values, settings)).shape;
  }

  await withReader(options, target, terminal, async (reader) => {
    const what = origin === 'files' ? paths.join(', ') : `the selection, ${describeWindow(selection)}`;
    const settings = { registry, skipped, mask, timeField: options.timeField };
    const { shape: sample, earliest } = await surveyed(what, samples(reader), settings);
    const healthy = await healthyShape(reader, earliest);
    const shape = healthy ? absorb(absorb(new Shape(), healthy), sample) : sample;
    const counts = { values: sample.seen, healthyValues: healthy?.seen ?? null };
    printInference(
      terminal,
      { shape, ...counts, isCut, skipped, drift: findDrift(sample, healthy) },
      options,
    );
  });
}
