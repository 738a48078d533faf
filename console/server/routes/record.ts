/** The routes that look at one record. */

import { decodedJson, maskDecoded } from '../../../cli/archive/decode.js';
import type { FoundRecord } from '../../../shared/archive/find-record.js';
import type { SelectedRecord } from '../../../shared/archive/scan.js';
import { iso, wrongInput } from '../../../shared/archive/selection.js';
import { shellCommand } from '../../../shared/base/shell-command.js';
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

/** Each edit, and which of them each replay sent. A copy in quarantine holds what the replay that failed had sent. */
async function editsOf(
  archive: Archive,
  { failures, history, current }: FoundRecord,
): Promise<Pick<RecordDetail, 'edits' | 'sent' | 'sends'>> {
  const edits: RecordEdit[] = [];
  const sent: RecordDetail['sent'] = {};
  const versionIn = ({ envelope }: SelectedRecord): number => sent[envelope.replay?.id ?? ''] ?? 0;
  for (const entry of history) {
    const { replay, fix, at } = entry;
    if (replay === undefined) continue;
    // Its entries lie beside the copy that it read, and beside those that this copy came from.
    const copy = failures.findLast((failure) => failure.history.some((each) => each.replay === replay));
    if (!copy) continue;
    sent[replay] ??= versionIn(copy);
    const after = fix && (await readEdits(archive, replay, copy.object))[copy.line];
    if (fix && typeof after === 'object' && edits.at(-1)?.replay !== replay) {
      const { key, value, headers } = copy.envelope.source;
      sent[replay] = edits.push({ replay, at, fix, outcome: entry, before: { key, value, headers }, after });
    }
    const edit = edits[(sent[replay] as number) - 1];
    if (edit) edit.outcome = entry;
  }
  return { edits, sent, sends: versionIn(current) };
}

async function detailOf(found: FoundRecord, { target, commandWords }: RouteContext): Promise<RecordDetail> {
  const { current, state, failures, history } = found;
  const { envelope, area, settled, object } = current;
  const times = failures
    .filter((copy) => copy.area === area)
    .map((copy) => Date.parse(copy.envelope.failed_at));
  const { bucket, key } = target.archive.locate(object);
  return {
    envelope,
    original: originalOf(found).envelope,
    ...(await editsOf(target.archive, found)),
    hidden: [],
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
    command: shellCommand(commandWords(['show', envelope.id.slice(0, SHORT_ID_CHARS)])),
  };
}

export function recordRoutes(context: RouteContext): Routes {
  const { readers, decoder, mask, hasMask } = context;
  function find({ id, query, signal }: Call): Promise<FoundRecord> {
    const at = query.get('at');
    if (at !== null && !/^\d{1,14}$/.test(at)) throw wrongInput('"at" must be a time in epoch milliseconds.');
    return lookUp(readers, id, at === null ? undefined : Number(at), signal);
  }

  return {
    async 'GET /records/:id'(call): Promise<RecordDetail> {
      const detail = await detailOf(await find(call), context);
      const decoded = hasMask ? await decoder?.json(detail.original.source) : undefined;
      return mask ? maskDetail(detail, mask, decoded) : detail;
    },
    async 'GET /records/:id/decoded'(call): Promise<Decoded> {
      if (!decoder) return {};
      const { envelope } = originalOf(await find(call));
      const decoded = await decoder.decode(envelope.source);
      return mask ? maskDecoded(decoded, mask.record(envelope, decodedJson(decoded))) : decoded;
    },
  };
}
