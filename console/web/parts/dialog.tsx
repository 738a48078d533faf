import type { ComponentChildren, VNode } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { Busy, Failure } from './states.js';

interface DialogProps {
  title: string;
  onClose(): void;
  /** Makes the dialog a form, with this as its main button. What `isBusy` cannot be stopped, so the dialog stays. */
  confirm?: { label: string; disabled?: boolean; danger?: boolean; isBusy?: boolean; act(): void };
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
  const isBusy = Boolean(confirm?.isBusy);
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    // Else the first button would have the focus, and a stray Enter would press it.
    (element?.querySelector<HTMLElement>('[data-focus]') ?? element?.querySelector('h2'))?.focus();
    return () => element?.close();
  }, []);
  function submit(event: Event): void {
    event.preventDefault();
    if (confirm && !confirm.disabled && !isBusy) confirm.act();
  }
  function cancel(event: Event): void {
    if (isBusy) event.preventDefault();
    else onClose();
  }
  // A browser closes a dialog at the second Esc, whatever the page says.
  function reopen(): void {
    if (isBusy && dialog.current?.isConnected) dialog.current.showModal();
  }
  return (
    <dialog
      ref={dialog}
      class={narrow ? 'narrow' : ''}
      aria-labelledby={heading}
      onCancel={cancel}
      onClose={reopen}
    >
      <form onSubmit={submit}>
        <h2 id={heading} tabIndex={-1}>
          {title}
        </h2>
        <div class="dialog-body">{children}</div>
        <Failure error={error} />
        <footer>
          {isBusy && <Busy>It has begun, and cannot be cancelled.</Busy>}
          <button type="button" disabled={isBusy} onClick={onClose}>
            {closeLabel ?? (confirm ? 'Cancel' : 'Close')}
          </button>
          {confirm && (
            <button
              type="submit"
              class={confirm.danger ? 'danger' : 'primary'}
              disabled={confirm.disabled || isBusy}
            >
              {confirm.label}
            </button>
          )}
        </footer>
      </form>
    </dialog>
  );
}
