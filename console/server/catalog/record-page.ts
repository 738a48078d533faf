/** One page of a view's records, the newest first. */
import { textOrHex } from '../../../cli/output/bytes.js';
import { toBytes } from '../../../shared/record/source.js';
import { PAGE_RECORDS } from '../limits.js';
import type { RecordPage, RecordRow } from '../protocol.js';
import type { Row } from './row.js';
import { preview, type Texts } from './texts.js';

function previewOf(base64: string | null): string | null {
  const bytes = toBytes(base64);
  return bytes && preview(textOrHex(bytes));
}

/** A page past the last gives the last, since a list shrinks as its records are settled. */
export async function recordPage(
  texts: Texts,
  selected: Row[],
  wantedPage: number,
): Promise<Pick<RecordPage, 'total' | 'page' | 'rows'>> {
  const total = selected.length;
  const page = Math.max(1, Math.min(wantedPage, Math.ceil(total / PAGE_RECORDS)));
  const members = selected
    .sort((a, b) => b.failedAt - a.failedAt || b.line - a.line || a.idHead - b.idHead)
    .slice((page - 1) * PAGE_RECORDS, page * PAGE_RECORDS);
  const envelopes = await texts.envelopesOf(members);
  const rows = members.flatMap((row): RecordRow | [] => {
    const envelope = envelopes.get(row);
    if (!envelope) return [];
    const { topic, partition, offset, key, value } = envelope.source;
    return {
      id: envelope.id,
      failedAt: row.failedAt,
      state: row.state,
      topic,
      partition,
      offset,
      key: previewOf(key),
      value: previewOf(value),
      message: preview(envelope.error_message),
    };
  });
  return { total, page, rows };
}
