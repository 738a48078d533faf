import { Fragment, type VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { formatCount, plainLines, plural } from '../words.js';
import type { Listing, Piece } from './listing.js';

/** Shown at first, around the fault, and added by each press of "more". */
export const LINES_AT_ONCE = 300;
/** Of one JSON string. The text view has all of it. */
const PIECE_MAX_CHARS = 4000;

export function PieceOf({ text, kind }: Piece): VNode {
  const hidden = text.length - PIECE_MAX_CHARS;
  const shown = plainLines(text.slice(0, PIECE_MAX_CHARS)).replaceAll('\uFEFF', '\\ufeff');
  if (kind === 'mark') return <mark>{shown}</mark>;
  return (
    <>
      {kind ? <span class={kind}>{shown}</span> : shown}
      {hidden > 0 && <i class="muted"> … and {formatCount(hidden)} more characters</i>}
    </>
  );
}

export function Lines({ listing, error, wraps }: { listing: Listing; error: string; wraps: boolean }): VNode {
  const { length, lineAt, fault } = listing;
  const box = useRef<HTMLDivElement>(null);
  const start = Math.max(0, Math.min((fault?.line ?? 0) - LINES_AT_ONCE / 2, length - LINES_AT_ONCE));
  const [range, setRange] = useState({ first: start, end: start + LINES_AT_ONCE });
  const [first, end] = [Math.max(0, range.first), Math.min(length, range.end)];
  useLayoutEffect(() => {
    const note = box.current?.querySelector<HTMLElement>('.fault');
    if (box.current && note) box.current.scrollTop = note.offsetTop - box.current.clientHeight / 2;
  }, []);
  const more = (count: number, where: string, wider: typeof range): VNode | null =>
    count === 0 ? null : (
      <button type="button" class="quiet more" onClick={() => setRange(wider)}>
        Show more: {plural(count, 'line')} {where}
      </button>
    );
  return (
    <div ref={box} class={`lines ${wraps ? '' : 'unwrapped'}`}>
      {more(first, 'above', { first: first - LINES_AT_ONCE, end })}
      {Array.from({ length: end - first }, (_, offset) => {
        const { label, pieces, isMarked } = lineAt(first + offset);
        return (
          <Fragment key={first + offset}>
            <span class={`gutter ${isMarked ? 'marked' : ''}`} aria-hidden="true">
              {label}
            </span>
            <code class={isMarked ? 'marked' : ''}>{pieces.map(PieceOf)}</code>
            {fault?.line === first + offset && (
              <p class="fault">
                <strong>{fault.place ? `${plainLines(fault.place)}:` : '↑'}</strong> {plainLines(error)}
              </p>
            )}
          </Fragment>
        );
      })}
      {more(length - end, 'below', { first, end: end + LINES_AT_ONCE })}
    </div>
  );
}
