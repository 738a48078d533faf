/** A replay's record quotes error messages, and holds the keys and texts that it selected by. An erasure removes both. */
import { ERASED_TEXT, type ErasureReceipt } from '../../ledger/erasures.js';
import type { ReplayRun } from './run.js';

/** A filter that was simply dropped would make a resumed replay send more than was asked. */
const NO_SUCH_KEY = Buffer.from(ERASED_TEXT).toString('base64');

/** `hasEnded`: until then the replay needs its selection. */
export function withoutErasedTexts(
  run: ReplayRun,
  receipts: readonly ErasureReceipt[],
  hasEnded: boolean,
): ReplayRun {
  const quoted = receipts.flatMap(({ replays, fingerprints }) =>
    replays.includes(run.id) ? fingerprints : [],
  );
  const losesSelection = hasEnded && receipts.some(({ selections }) => selections.includes(run.id));
  if (quoted.length === 0 && !losesSelection) return run;

  const copy = structuredClone(run);
  const groups = [...(copy.plan?.groups ?? []), ...(copy.earlierGroups ?? [])];
  for (const group of groups.filter(({ fingerprint }) => quoted.includes(fingerprint))) {
    group.message = ERASED_TEXT;
    if (group.canary.failure) group.canary.failure.message = ERASED_TEXT;
  }
  const { selection } = copy.request;
  if (losesSelection && selection.keys) selection.keys = [NO_SUCH_KEY];
  if (losesSelection && selection.search) selection.search = [ERASED_TEXT];
  return copy;
}
