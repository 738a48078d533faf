/** Takes what a mask hides out of a record and a replay. The lists are masked in the catalog. */

import pMap from 'p-map';
import { withoutSelectedValues } from '../../../cli/commands/replay/masked.js';
import { MASKED } from '../../../shared/archive/mask/json.js';
import type { Mask } from '../../../shared/archive/mask/mask.js';
import type { Payload } from '../../../shared/record/source.js';
import type { Group } from '../../../shared/replay/state/run.js';
import type { DryRun, ReplayStatus } from '../../../shared/replay/state/status.js';
import { readerOf } from '../catalog/look-up.js';
import { CAUSES_SHOWN } from '../limits.js';
import type { RecordDetail } from '../protocol.js';
import type { RouteContext } from './context.js';

const PARTS = ['key', 'value', 'headers'] as const;

export function hiddenParts(real: Payload, shown: Payload): RecordDetail['hidden'] {
  return PARTS.filter((part) => JSON.stringify(real[part]) !== JSON.stringify(shown[part]));
}

/** `decoded` is the original, as JSON. */
export function maskDetail(detail: RecordDetail, mask: Mask, decoded: unknown): RecordDetail {
  const { original, envelope, edits, history, otherFailures } = detail;
  const masked = mask.record(original, decoded, [envelope.source, ...edits.map(({ after }) => after)]);
  const shown = { original: masked.envelope, envelope: masked.failure(envelope) };
  const hidden = (['original', 'envelope'] as const).flatMap((copy) =>
    hiddenParts(detail[copy].source, shown[copy].source),
  );
  return {
    ...detail,
    ...shown,
    hidden: [...new Set(hidden)],
    edits: edits.map((edit) => ({
      ...edit,
      outcome: masked.entry(edit.outcome),
      before: masked.payload(edit.before),
      after: masked.payload(edit.after),
    })),
    history: history.map(masked.entry),
    otherFailures: otherFailures.map((other) => ({
      ...other,
      error_name: masked.text(other.error_name),
      error_message: masked.text(other.error_message),
    })),
  };
}

/** A plan holds messages without their records, so the catalog's masked ones stand in for them. */
function maskGroups(
  { readers, hasMask }: RouteContext,
  { request }: DryRun | ReplayStatus,
  groups: readonly Group[],
): Promise<Group[]> {
  const { texts } = readerOf(readers, request.selection);
  return pMap(groups, async (group, rank) => {
    const { fingerprint, errorType, canary } = group;
    const known = rank < CAUSES_SHOWN ? await texts.describe(fingerprint) : undefined;
    const isClean = !errorType || !(hasMask || known?.message.includes(MASKED));
    return {
      ...group,
      message: isClean ? group.message : (known?.message ?? `${errorType}, cause ${fingerprint}`),
      // A dead letter's new error is in the ledger, beside the record that tells what to hide.
      canary: { ...canary, failure: request.source && !hasMask ? canary.failure : undefined },
    };
  });
}

export async function maskDryRun(context: RouteContext, dryRun: DryRun): Promise<DryRun> {
  // A step may be named after a value.
  const steps = Object.values(dryRun.finishedSteps ?? {}).map((count, index) => [`step ${index + 1}`, count]);
  return {
    ...dryRun,
    groups: await maskGroups(context, dryRun, dryRun.groups),
    ...(context.hasMask && { finishedSteps: Object.fromEntries(steps) }),
  };
}

export async function maskStatus(context: RouteContext, status: ReplayStatus): Promise<ReplayStatus> {
  const { request, problems } = status;

  return {
    ...status,
    groups: await maskGroups(context, status, status.groups),
    earlierGroups: await maskGroups(context, status, status.earlierGroups),
    ...(context.hasMask && {
      request: withoutSelectedValues(request),
      problems: problems.map((problem) => ({ ...problem, reason: MASKED })),
    }),
  };
}
