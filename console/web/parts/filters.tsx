/** The window and the filters, which every list shares. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Overview, Session } from '../../server/protocol.js';
import { ALL_TIME, fromOf, go, linkWith, type Params, quarantineLink, withQuery } from '../address.js';
import { call, useAction } from '../api.js';
import { plain, windowInWords } from '../words.js';
import { Dialog } from './dialog.js';

const PRESETS = ['1h', '6h', '24h', '7d', '30d', ALL_TIME];

function WindowDialog({ typed, onClose }: { typed: Params; onClose(): void }): VNode {
  const [ends, setEnds] = useState(typed);
  const { run, error } = useAction();
  const act = (): Promise<void> =>
    run(async () => {
      await call(withQuery('/overview', ends));
      go(linkWith({ from: ends.from?.trim() || ALL_TIME, to: ends.to?.trim() }));
      onClose();
    });
  const field = (name: 'from' | 'to', label: string, placeholder: string): VNode => (
    <label class="field">
      {label}
      <input
        value={ends[name] ?? ''}
        placeholder={placeholder}
        data-focus={name === 'from' ? '' : undefined}
        onInput={({ currentTarget }) => setEnds({ ...ends, [name]: currentTarget.value })}
      />
    </label>
  );
  return (
    <Dialog title="Choose a window" narrow onClose={onClose} confirm={{ label: 'Show', act }} error={error}>
      {field('from', 'From', 'the beginning')}
      {field('to', 'To', 'no end')}
      <p class="muted">
        Such as 2h, yesterday, 2026-03-01 or 2026-03-01 14:00. A time with no zone is UTC, an end with no date
        is on the start's day, and both ends are included.
      </p>
    </Dialog>
  );
}

function Choice({
  name,
  any,
  value,
  options = [],
}: {
  name: string;
  any: string;
  value?: string;
  options?: string[];
}): VNode | null {
  if (options.length < 2 && !value) return null;
  return (
    <select
      aria-label={any}
      value={value ?? ''}
      onChange={({ currentTarget }) => go(linkWith({ [name]: currentTarget.value }))}
    >
      <option value="">{any}</option>
      {[...new Set([...options, ...(value ? [value] : [])])].map((option) => (
        <option key={option} value={option}>
          {plain(option)}
        </option>
      ))}
    </select>
  );
}

interface FiltersProps {
  session: Session;
  params: Params;
  overview: Overview | undefined;
  /** One cause has one error type. */
  ofOneCause?: boolean;
}

export function Filters({ session, params, overview, ofOneCause }: FiltersProps): VNode {
  const [isTyping, setTyping] = useState(false);
  const from = fromOf(params, session);
  const preset = params.to ? undefined : PRESETS.find((name) => name === (from ?? ALL_TIME));
  return (
    <div class="filters">
      <nav class="segments" aria-label="Window">
        {PRESETS.map((name) => (
          <a key={name} href={linkWith({ from: name, to: undefined })} aria-current={name === preset}>
            {name === ALL_TIME ? 'All' : name}
          </a>
        ))}
        <button
          type="button"
          data-key="w"
          title="Type a window (w)"
          aria-current={!preset}
          onClick={() => setTyping(true)}
        >
          {preset || !overview ? 'Custom…' : windowInWords(overview.window)}
        </button>
      </nav>
      <nav class="segments" aria-label="Area">
        <a href={linkWith({ quarantined: undefined })} aria-current={!params.quarantined}>
          Dead letters
        </a>
        <a href={quarantineLink(overview)} aria-current={Boolean(params.quarantined)}>
          Quarantine
        </a>
      </nav>
      <Choice
        name="type"
        any="Any error type"
        value={params.type}
        options={ofOneCause ? [] : overview?.errorTypes}
      />
      <Choice name="topic" any="Any topic" value={params.topic} options={overview?.topics} />
      <label class="check">
        <input
          type="checkbox"
          checked={Boolean(params.all)}
          onChange={({ currentTarget }) => go(linkWith({ all: currentTarget.checked ? '1' : undefined }))}
        />
        Show settled
      </label>
      {isTyping && <WindowDialog typed={{ from, to: params.to }} onClose={() => setTyping(false)} />}
    </div>
  );
}
