/** What an edit changed, line by line. */
import { diffArrays } from 'diff';
import type { Payload } from '../../../shared/record/source.js';
import { asText, fromBase64, textOrHex, toHex } from './bytes.js';
import { jsonListing, listingText } from './json-listing.js';

export interface DifferenceLine {
  kind: 'removed' | 'added' | 'same' | 'gap';
  text: string;
}

export interface PartDifference {
  part: 'Value' | 'Key' | 'Headers';
  lines: DifferenceLine[];
}

/** Unchanged lines that are shown on each side of a change. */
const CONTEXT_LINES = 2;
/** The search for the smallest difference takes the square of this. Past it, all lines count as replaced. */
const CHANGES_MAX = 2000;
/** Sixteen bytes, each two digits and a space. */
const HEX_ROW = /.{1,48}/g;

type Reading = (bytes: Uint8Array) => string[] | null;

/** From the most readable to the most exact. */
const READINGS: Reading[] = [
  (bytes) => {
    const listing = jsonListing(asText(bytes) ?? '');
    return listing && listingText(listing).split('\n');
  },
  (bytes) => asText(bytes)?.split('\n') ?? null,
  (bytes) => toHex(bytes, ' ').match(HEX_ROW) ?? [],
];

function withGaps(same: string[], isFirst: boolean, isLast: boolean): DifferenceLine[] {
  const [head, tail] = [isFirst ? 0 : CONTEXT_LINES, isLast ? 0 : CONTEXT_LINES];
  const lines = same.map((text): DifferenceLine => ({ kind: 'same', text }));
  const hidden = lines.length - head - tail;
  return hidden > 1
    ? lines.toSpliced(head, hidden, { kind: 'gap', text: `${hidden} unchanged lines` })
    : lines;
}

function compare(before: string[], after: string[]): DifferenceLine[] {
  const changes = diffArrays(before, after, { maxEditLength: CHANGES_MAX }) ?? [
    { value: before, removed: true, added: false },
    { value: after, removed: false, added: true },
  ];
  return changes.flatMap(({ value, added, removed }, index) =>
    added || removed
      ? value.map((text): DifferenceLine => ({ kind: added ? 'added' : 'removed', text }))
      : withGaps(value, index === 0, index === changes.length - 1),
  );
}

/** In the first reading that fits both and tells them apart, so that a change of white space shows too. */
function compareBytes(before: string | null, after: string | null): DifferenceLine[] {
  if (before === after) return [];
  for (const read of READINGS) {
    const [a, b] = [before, after].map((base64) => (base64 === null ? ['(null)'] : read(fromBase64(base64))));
    if (a && b && a.join('\n') !== b.join('\n')) return compare(a, b);
  }
  return [];
}

function headerLines({ headers }: Payload): string[] {
  return headers.map(
    ({ name, value }) => `${name}: ${value === null ? '(null)' : textOrHex(fromBase64(value))}`,
  );
}

/** Only the parts that differ. */
export function differences(before: Payload, after: Payload): PartDifference[] {
  const parts: PartDifference[] = [
    { part: 'Value', lines: compareBytes(before.value, after.value) },
    { part: 'Key', lines: compareBytes(before.key, after.key) },
    { part: 'Headers', lines: compare(headerLines(before), headerLines(after)) },
  ];
  return parts.filter(({ lines }) => lines.some(({ kind }) => kind === 'added' || kind === 'removed'));
}
