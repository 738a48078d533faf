/** What is shown while there is nothing, or nothing yet, or something is wrong. */
import type { ComponentChildren, VNode } from 'preact';
import type { UnreadableObject } from '../../../shared/archive/scan.js';
import { UNREADABLE_SHOWN } from '../../server/limits.js';
import type { Reading } from '../../server/protocol.js';
import { call, reloadAll } from '../api.js';
import { dateTime, plain, plainLines, plural } from '../words.js';

interface Titled {
  title: string;
  children?: ComponentChildren;
}

export function Notice({
  tone,
  title,
  children,
}: Titled & { tone: 'good' | 'info' | 'warn' | 'bad' }): VNode {
  return (
    <div class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
      <strong>{title}</strong>
      {children}
    </div>
  );
}

export function Failure({ error }: { error: string | null | undefined }): VNode | null {
  return error ? <Notice tone="bad" title={plainLines(error)} /> : null;
}

export function Empty({ title, children }: Titled): VNode {
  return (
    <div class="empty">
      <h2>{title}</h2>
      {children}
    </div>
  );
}

export function Busy({ children }: { children: ComponentChildren }): VNode {
  return (
    <span class="busy" role="status">
      {children}
    </span>
  );
}

/** In place of an answer that has not come. */
export function Waiting({ error, what }: { error: string | undefined; what: string }): VNode {
  if (error) return <Failure error={error} />;
  return (
    <div class="empty">
      <Busy>{what}…</Busy>
    </div>
  );
}

export function Unreadable({ objects, count }: { objects: UnreadableObject[]; count: number }): VNode | null {
  if (count === 0) return null;
  const shown = objects.slice(0, UNREADABLE_SHOWN);
  return (
    <details class="notice warn">
      <summary>
        <strong>{plural(count, 'object')} could not be read in full, so these figures may fall short.</strong>
      </summary>
      <ul>
        {shown.map(({ key, reason }) => (
          <li key={key}>
            <code>{plain(key)}</code> {plain(reason)}
          </li>
        ))}
        {count > shown.length && <li>And {count - shown.length} more.</li>}
      </ul>
    </details>
  );
}

export function ReadingProblems({ reading }: { reading: Reading }): VNode {
  return (
    <>
      <Failure error={reading.error && `The archive could not be read. ${reading.error}`} />
      <Unreadable objects={reading.unreadable} count={reading.unreadableCount} />
    </>
  );
}

export const isBusy = ({ complete, refreshing, error }: Reading): boolean =>
  !error && (!complete || refreshing);

export function Freshness({ reading }: { reading: Reading }): VNode {
  if (isBusy(reading)) {
    return (
      <Busy>
        {reading.complete
          ? 'Updating…'
          : `Still reading, newest first: ${plural(reading.objects, 'object')} so far`}
      </Busy>
    );
  }
  return (
    <button
      type="button"
      class="quiet"
      data-key="."
      title="Read the archive again (.)"
      onClick={() => call('/refresh').then(reloadAll, reloadAll)}
    >
      {reading.asOf === null ? 'Incomplete' : `As of ${dateTime(reading.asOf).slice(11)} UTC`} ↻
    </button>
  );
}
