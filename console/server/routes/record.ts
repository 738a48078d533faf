/** The routes that look at one record. */

import { decodedJson, maskDecoded } from '../../../cli/archive/decode.js';
import type { Target } from '../../../cli/target.js';
import type { FoundRecord } from '../../../shared/archive/find-record.js';
import type { SelectedRecord } from '../../../shared/archive/scan.js';
import { iso, wrongInput } from '../../../shared/archive/selection.js';
import { shellCommand } from '../../../shared/base/shell-command.js';
import type { LedgerEntry } from '../../../shared/ledger/entries.js';
import type { Archive } from '../../../shared/ports.js';
import { readEdits } from '../../../shared/replay/fix.js';
import { lookUp } from '../catalog/look-up.js';
import { SHORT_ID_CHARS } from '../limits.js';
import type { Decoded, RecordDetail, RecordEdit } from '../protocol.js';
import type { Call, Routes } from '../server.js';
import type { RouteContext } from './context.js';
import { maskDetail } from './masking.js';

/** A copy in quarantine holds what a replay sent, which may have been edited. */
function originalOf({ current, failures }: FoundRecord): SelectedRecord {
  return current.area === 'quarantine' ? (failures[0] ?? current) : current;
}

/** A replay stores its edits by the object and line of the copy that it read. */
async function editsOf(archive: Archive, { failures, history }: FoundRecord): Promise<RecordEdit[]> {
  const edits: RecordEdit[] = [];
  for (const { replay, fix, at } of history) {
    if (replay === undefined || fix === undefined) continue;
    for (const { object, line, envelope } of failures) {
      const after = (await readEdits(archive, replay, object))[line];
      if (typeof after !== 'object') continue;
      const { key, value, headers } = envelope.source;
      const outcome = history.findLast((entry) => entry.replay === replay) as LedgerEntry;
      edits.push({ replay, at, fix, outcome, before: { key, value, headers }, after });
      break;
    }
  }
  return edits;
}

async function detailOf(found: FoundRecord, target: Target): Promise<RecordDetail> {
  const { current, state, failures, history } = found;
  const { envelope, area, settled, object } = current;
  const times = failures
    .filter((copy) => copy.area === area)
    .map((copy) => Date.parse(copy.envelope.failed_at));
  const { bucket, key } = target.archive.locate(object);
  return {
    envelope,
    original: originalOf(found).envelope,
    edits: await editsOf(target.archive, found),
    isMasked: false,
    state,
    settled,
    history,
    otherFailures: failures
      .filter((failure) => failure !== current)
      .map(({ envelope: { failed_at, error_name, error_message, fingerprint } }) => ({
        failed_at,
        error_name,
        error_message,
        fingerprint,
      })),
    place: `${target.kind === 'deployed' ? 's3://' : ''}${bucket}/${key}`,
    selection: {
      id: envelope.id,
      from: iso(Math.min(...times)),
      to: iso(Math.max(...times)),
      quarantined: area === 'quarantine' || undefined,
    },
    command: shellCommand(['dlq', 'show', envelope.id.slice(0, SHORT_ID_CHARS), ...target.flags]),
  };
}

export function recordRoutes({ target, readers, decoder, mask }: RouteContext): Routes {
  function find({ id, query, signal }: Call): Promise<FoundRecord> {
    const at = query.get('at');
    if (at !== null && !/^\d{1,14}$/.test(at)) throw wrongInput('"at" must be a time in epoch milliseconds.');
    return lookUp(readers, id, at === null ? undefined : Number(at), signal);
  }

  return {
    async 'GET /records/:id'(call): Promise<RecordDetail> {
      const detail = await detailOf(await find(call), target);
      return mask ? maskDetail(detail, mask, await decoder?.json(detail.original.source)) : detail;
    },
    async 'GET /records/:id/decoded'(call): Promise<Decoded> {
      if (!decoder) return {};
      const { envelope } = originalOf(await find(call));
      const decoded = await decoder.decode(envelope.source);
      return mask ? maskDecoded(decoded, mask.record(envelope, decodedJson(decoded))) : decoded;
    },
  };
}
