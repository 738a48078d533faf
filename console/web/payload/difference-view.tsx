import { Fragment, type VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import type { Payload } from '../../../shared/record/source.js';
import { plural } from '../words.js';
import { differences } from './difference.js';
import { LINES_AT_ONCE, PieceOf } from './lines.js';

const SIGNS = { removed: '−', added: '+', same: '', gap: '⋯' };

export function Difference({ before, after }: { before: Payload; after: Payload }): VNode {
  const parts = useMemo(() => differences(before, after), [JSON.stringify([before, after])]);
  if (parts.length === 0) return <p class="muted">No difference is visible.</p>;
  return (
    <>
      {parts.map(({ part, lines }) => (
        <figure key={part} class="difference" aria-label={`${part}, before and after`}>
          <figcaption class="muted">{part}</figcaption>
          <div class="lines">
            {lines.slice(0, LINES_AT_ONCE).map(({ kind, text }, index) => (
              <Fragment key={index}>
                <span class={`gutter ${kind}`}>{SIGNS[kind]}</span>
                <code class={kind}>
                  <PieceOf text={text} />
                </code>
              </Fragment>
            ))}
            {lines.length > LINES_AT_ONCE && (
              <i class="more">And {plural(lines.length - LINES_AT_ONCE, 'more line')}.</i>
            )}
          </div>
        </figure>
      ))}
    </>
  );
}
