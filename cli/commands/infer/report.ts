import { type Problems, problemLines } from '../../input/problems.js';
import { inert } from '../../output/inert.js';
import { formatCount, plural } from '../../output/words.js';
import type { Terminal } from '../../terminal.js';
import type { Drift } from './drift.js';
import { jsonSchema, zodModule } from './schemas.js';
import type { Shape } from './shape.js';

/** A screenful. */
const DRIFTS_SHOWN = 20;

export interface Inference {
  /** Fits the sample and the healthy values alike. */
  shape: Shape;
  values: number;
  healthyValues: number | null;
  /** There were more values than the limit. */
  isCut: boolean;
  skipped: Problems;
  drift: Drift[];
}

function driftLines({ field, change, was, now, since, count, of }: Drift): string[] {
  const [before, after] = [was.join(' or '), now.join(' or ')];
  const what = {
    added: `added, as ${after}`,
    missing: `missing, was ${before}`,
    type: `was ${before}, now ${after}`,
  };
  return [
    `  ${field || '(the value itself)'}: ${what[change]}`,
    `      since ${since.time ? `${since.time}, ` : ''}${since.place}; in ${formatCount(count)} of ${formatCount(of)} from there on`,
  ];
}

function summaryLines({ values, healthyValues, isCut, skipped, drift }: Inference): string[] {
  const healthy = healthyValues === null ? '' : ` and ${plural(healthyValues, 'healthy one')}`;
  const against = healthyValues === null ? 'within the sample' : 'from the healthy values';
  return [
    `The schema fits ${plural(values, 'value')}${healthy}.${isCut ? ' There are more: raise --limit to read them.' : ''}`,
    ...(skipped.count > 0
      ? [`Left out: ${formatCount(skipped.count)}.`, ...problemLines(skipped.list())]
      : []),
    drift.length > 0 ? `Drift ${against}:` : `No drift ${against}.`,
    ...drift.slice(0, DRIFTS_SHOWN).flatMap(driftLines),
    ...(drift.length > DRIFTS_SHOWN
      ? [`  and ${formatCount(drift.length - DRIFTS_SHOWN)} more, which --json lists`]
      : []),
  ];
}

/** The schema alone goes to stdout, so that it can be saved as it is. */
export function printInference(
  terminal: Terminal,
  inference: Inference,
  { format, json }: { format: 'json-schema' | 'zod'; json?: boolean },
): void {
  const { shape, values, healthyValues, isCut, skipped, drift } = inference;
  const schema = format === 'zod' ? zodModule(shape) : jsonSchema(shape);
  if (json) {
    const problems = skipped.list();
    terminal.json({ values, healthyValues, more: isCut, skipped: skipped.count, problems, schema, drift });
    return;
  }
  // What `inert` escapes can stand only in strings here, where both languages read its escapes.
  terminal.print(
    inert(typeof schema === 'string' ? schema : JSON.stringify(schema, null, 2), { multiline: true }),
  );
  for (const line of summaryLines(inference)) terminal.note(inert(line));
}
