import type { ComponentChildren, VNode } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { Failure } from './states.js';

interface DialogProps {
  title: string;
  onClose(): void;
  /** Makes the dialog a form, with this as its main button. */
  confirm?: { label: string; disabled?: boolean; danger?: boolean; act(): void };
  /** Why the main button failed. It stays in sight however far the body is scrolled. */
  error?: string;
  closeLabel?: string;
  narrow?: boolean;
  children: ComponentChildren;
}

/** The browser's own modal, which keeps the focus inside and gives it back afterwards. */
export function Dialog({ title, onClose, confirm, error, closeLabel, narrow, children }: DialogProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useId();
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    // Else the first button would have the focus, and a stray Enter would press it.
    (element?.querySelector<HTMLElement>('[data-focus]') ?? element?.querySelector('h2'))?.focus();
    return () => element?.close();
  }, []);
  function submit(event: Event): void {
    event.preventDefault();
    if (confirm && !confirm.disabled) confirm.act();
  }
  return (
    <dialog ref={dialog} class={narrow ? 'narrow' : ''} aria-labelledby={heading} onCancel={onClose}>
      <form onSubmit={submit}>
        <h2 id={heading} tabIndex={-1}>
          {title}
        </h2>
        <div class="dialog-body">{children}</div>
        <Failure error={error} />
        <footer>
          <button type="button" onClick={onClose}>
            {closeLabel ?? (confirm ? 'Cancel' : 'Close')}
          </button>
          {confirm && (
            <button type="submit" class={confirm.danger ? 'danger' : 'primary'} disabled={confirm.disabled}>
              {confirm.label}
            </button>
          )}
        </footer>
      </form>
    </dialog>
  );
}
