/** Inputs that several dialogs have. */
import type { ComponentChildren, VNode } from 'preact';
import { REASON_MAX_CHARS } from '../../../shared/archive/limits.js';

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
