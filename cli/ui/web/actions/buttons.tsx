import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { SelectionInput } from '../../../../shared/archive/selection.js';
import type { Payload } from '../../../../shared/record/source.js';
import type { Session } from '../../protocol.js';
import { DiscardDialog } from './discard-dialog.js';
import { EditDialog } from './edit-dialog.js';
import { ReplayDialog } from './replay-dialog.js';

export interface Subject {
  /** Such as "this cause". */
  what: string;
  selection: SelectionInput;
}

interface ButtonsProps extends Subject {
  session: Session;
  disabled: boolean;
  /** The bytes of the one record that is selected. */
  editable?: Payload;
  onDone?(): void;
}

export function ActionButtons({
  session,
  what,
  selection,
  disabled,
  editable,
  onDone,
}: ButtonsProps): VNode | null {
  // The subject is held as it was at the click, while the view behind the dialog goes on updating.
  const [open, setOpen] = useState<{ action: string; subject: Subject }>();
  if (session.readOnly) return null;
  const close = (): void => setOpen(undefined);
  const button = (action: string, label: string, style = ''): VNode => (
    <button
      type="button"
      class={style}
      data-key={action[0]}
      aria-keyshortcuts={action[0]}
      disabled={disabled}
      onClick={() => setOpen({ action, subject: { what, selection } })}
    >
      {label}
    </button>
  );
  return (
    <div class="actions">
      {button('discard', 'Discard…')}
      {editable && button('edit', 'Edit and replay…')}
      {button('replay', `Replay ${what}…`, 'primary')}
      {open?.action === 'replay' && <ReplayDialog session={session} subject={open.subject} onClose={close} />}
      {open?.action === 'discard' && <DiscardDialog subject={open.subject} onClose={close} onDone={onDone} />}
      {open?.action === 'edit' && editable && (
        <EditDialog session={session} subject={open.subject} original={editable} onClose={close} />
      )}
    </div>
  );
}
