/** Takes what a mask hides out of a record and a replay. The lists are masked in the catalog. */
import pMap from 'p-map';
import { MASKED } from '../../../shared/archive/mask/json.js';
import type { Mask, MaskedRecord } from '../../../shared/archive/mask/mask.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import type { LedgerEntry } from '../../../shared/ledger/entries.js';
import type { Payload } from '../../../shared/record/source.js';
import type { Group } from '../../../shared/replay/state/run.js';
import type { ReplayStatus } from '../../../shared/replay/state/status.js';
import type { Texts } from '../catalog/texts.js';
import { CAUSES_SHOWN } from '../limits.js';
import type { RecordDetail } from '../protocol.js';

/** `decoded` is the original, as JSON. */
export function maskDetail(detail: RecordDetail, mask: Mask, decoded: unknown): RecordDetail {
  const { original, envelope, edits, history, otherFailures } = detail;
  const ofEdit = (payload: Payload): MaskedRecord =>
    mask.record({ ...original, source: { ...original.source, ...payload } }, decoded);
  // An error may quote a hidden value of any version of the record, so each text loses those of all.
  const versions = [original.source, envelope.source, ...edits.map(({ after }) => after)].map(ofEdit);
  const entry = (ledgerEntry: LedgerEntry): LedgerEntry =>
    versions.reduce((shown, version) => version.entry(shown), ledgerEntry);
  const text = (message: string): string => versions.reduce((shown, version) => version.text(shown), message);
  const payload = (bytes: Payload): Payload => {
    const { key, value, headers } = ofEdit(bytes).envelope.source;
    return { key, value, headers };
  };
  const failure = (archived: Envelope): Envelope => {
    const shown = mask.record(archived, decoded).envelope;
    // A byte or a row would point into text that the mask has rewritten.
    const location = archived.error_location?.path && { path: archived.error_location.path };
    return { ...shown, error_message: text(shown.error_message), error_location: location };
  };
  return {
    ...detail,
    original: failure(original),
    envelope: failure(envelope),
    isMasked: isMasked(mask, envelope) || isMasked(mask, original),
    edits: edits.map((edit) => ({
      ...edit,
      outcome: entry(edit.outcome),
      before: payload(edit.before),
      after: payload(edit.after),
    })),
    history: history.map(entry),
    otherFailures: otherFailures.map((other) => ({ ...other, error_message: text(other.error_message) })),
  };
}

export function isMasked(mask: Mask, envelope: Envelope): boolean {
  return JSON.stringify(mask.record(envelope).envelope.source) !== JSON.stringify(envelope.source);
}

/** A plan holds messages without their records, so the catalog's masked ones stand in for them. */
export function maskGroups(groups: readonly Group[], texts: Texts): Promise<Group[]> {
  return pMap(groups, async (group, rank) => {
    const { fingerprint, errorType, message, canary } = group;
    const known = rank < CAUSES_SHOWN ? await texts.describe(fingerprint) : undefined;
    const shown = errorType ? (known?.message ?? `${errorType}, cause ${fingerprint}`) : message;
    return {
      ...group,
      message: shown,
      canary: { ...canary, failure: canary.failure && { ...canary.failure, message: MASKED } },
    };
  });
}

export async function maskStatus(status: ReplayStatus, texts: Texts): Promise<ReplayStatus> {
  const { selection } = status.request;
  // Someone may have selected by a hidden value.
  const keys = selection.keys?.map(() => Buffer.from(MASKED).toString('base64'));
  const search = selection.search?.map(() => MASKED);
  return {
    ...status,
    request: { ...status.request, selection: { ...selection, keys, search } },
    groups: await maskGroups(status.groups, texts),
    earlierGroups: await maskGroups(status.earlierGroups, texts),
  };
}
