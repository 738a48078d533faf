/** Inputs that several dialogs have. */
import type { ComponentChildren, VNode } from 'preact';
import { REASON_MAX_CHARS } from '../../../shared/archive/limits.js';
import { plain } from '../words.js';

/** Enter in a field would submit the dialog, and so act on a dry run that the field has just changed. */
export function ignoreEnter(event: KeyboardEvent): void {
  if (event.key === 'Enter') event.preventDefault();
}

export function Reason({
  label,
  value,
  onChange,
}: {
  label: string;
  value: string;
  onChange(value: string): void;
}): VNode {
  return (
    <label class="field">
      {label}
      <input
        data-focus
        value={value}
        maxLength={REASON_MAX_CHARS}
        onInput={({ currentTarget }) => onChange(currentTarget.value)}
      />
    </label>
  );
}

interface PositionProps {
  label: string;
  /** A record's place, such as `orders-0@42`. Left out for the end of a range, which cannot be one. */
  example?: string;
  value?: string;
  /** It has the focus when its dialog opens. */
  isFirst?: boolean;
  onChange(value: string): void;
}

export function PositionField({ label, example, value, isFirst, onChange }: PositionProps): VNode {
  return (
    <label class="field">
      {label}
      <input
        data-focus={isFirst || undefined}
        defaultValue={value}
        autocapitalize="none"
        spellcheck={false}
        onKeyDown={ignoreEnter}
        onInput={({ currentTarget }) => onChange(currentTarget.value.trim())}
      />
      <small class="muted">
        A time in UTC, such as 2h or 14:30;{' '}
        {example
          ? `earliest; latest; or a record, such as ${plain(example)}`
          : 'or the offset to stop before, such as partition:0,offset:42'}
      </small>
    </label>
  );
}

interface TickProps {
  checked: boolean;
  onChange(checked: boolean): void;
  /** Makes it one of several choices of this name. */
  choice?: string;
  children: ComponentChildren;
}

export function Tick({ checked, onChange, choice, children }: TickProps): VNode {
  return (
    <label class="check">
      <input
        type={choice ? 'radio' : 'checkbox'}
        name={choice}
        checked={checked}
        onKeyDown={ignoreEnter}
        onChange={({ currentTarget }) => onChange(currentTarget.checked)}
      />
      <span>{children}</span>
    </label>
  );
}
