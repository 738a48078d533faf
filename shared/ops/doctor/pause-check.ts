import { iso } from '../../archive/selection.js';
import { shellCommand } from '../../base/shell-command.js';
import type { Pause } from '../../pipeline/breaker/pause.js';
import { type Finding, failed, ok, warning } from './check.js';
import { spanInWords } from './kafka-checks.js';

/** @param target The flags that name the pipeline, for the commands in the fix. */
export function checkPause(pause: Pause | null, target: readonly string[], now: number): Finding {
  if (!pause) return ok('Not paused.');
  const dlq = (...words: string[]): string => shellCommand(['dlq', ...words, ...target]);
  const fixes: Record<Pause['cause'], string> = {
    outage: `Restore the dependency that "${dlq('waiting')}" names. The pipeline probes it, and resumes by itself.`,
    'unknown-error': `Fix the error that "${dlq('waiting')}" shows, or roll back. The pipeline probes, and resumes by itself.`,
    backlog: `See what keeps failing with "${dlq('waiting')}", or raise the retry function's concurrency. It resumes as the retries drain.`,
    crashing:
      "Read the consumer's log, then deploy a fix or roll back. Other code is not held by this pause, which dlq resume clears.",
    'error-budget': `See the causes with "${dlq('top')}", fix them, then run: ${dlq('resume')}`,
    manual: dlq('resume'),
  };
  const by = pause.by ? ` by ${pause.by}` : '';
  const detail = `Paused (${pause.cause})${by} for ${spanInWords(now - pause.since)}, since ${iso(pause.since)}: ${pause.reason}`;
  return (pause.cause === 'manual' ? warning : failed)('PAUSED', detail, fixes[pause.cause]);
}
