/** Pools the evidence of all processes in the state table. */
import type { StateItem, StateStore } from '../../ports.js';
import { EVIDENCE_WATCH_MS, EVIDENCE_WRITE_TRIES } from '../limits.js';
import type { Runtime } from '../runtime.js';
import type { Evidence, ProcessEvidence } from './evidence.js';
import { PAUSE_KEY, type Pause } from './pause.js';

/** Also reads the pause, in the same request. `isShared` is false when other writers kept coming first. */
export async function shareEvidence(
  state: StateStore,
  { clock, codeVersion }: Pick<Runtime, 'clock' | 'codeVersion'>,
  evidence: ProcessEvidence,
  { enough, maxPause }: { enough: number; maxPause: number },
): Promise<{ isShared: boolean; pause: StateItem<Pause> | null }> {
  // A canary's failures say nothing of the version that runs beside it.
  const key = { group: 'evidence', name: codeVersion };
  const now = clock.now();
  const expiresAt = now + maxPause + EVIDENCE_WATCH_MS;
  for (let tries = 1; ; tries++) {
    const items = await state.get([PAUSE_KEY, key]);
    const [pause, stored] = items as [StateItem<Pause> | null, StateItem<Evidence> | null];
    const merged = evidence.mergeWith(stored, now, enough);
    if (!merged) return { isShared: true, pause };
    if (await state.put(key, merged, { ifRevision: stored?.revision ?? null, expiresAt })) {
      evidence.markShared(now);
      return { isShared: true, pause };
    }
    if (tries === EVIDENCE_WRITE_TRIES) return { isShared: false, pause };
  }
}
