import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Change, RecordDetail, Session, StateCounts } from '../../server/protocol.js';
import type { Subject } from '../address.js';
import { STATE_NAMES } from '../words.js';
import { ChangeDialog } from './change-dialog.js';
import { EditDialog } from './edit-dialog.js';
import { WhatIsSent } from './edit-review.js';
import { type Erasable, EraseDialog } from './erase-dialog.js';
import { ReplayDialog } from './replay-dialog.js';

interface ButtonsProps extends Subject {
  session: Session;
  /** Of the selected records. */
  states: StateCounts;
  /** The view is of the previous address, and so would the selection be. */
  isStale?: boolean;
  /** Where one record is selected. */
  record?: RecordDetail;
  /** Erasing is offered for records that were picked or searched for, and never for a whole view. */
  erasable?: Erasable;
  onDone?(): void;
}

type Action = Change | 'replay' | 'edit' | 'erase';

const KEYS: Partial<Record<Action, string>> = { replay: 'r', edit: 'e', discard: 'd', reopen: 'o' };

/** Why nothing here can be replayed or discarded. Null where something can. */
function whyNot({ states, selection, record }: ButtonsProps): string | null {
  if (!record) return states[selection.quarantined ? 'quarantined' : 'open'] ? null : 'Nothing here is open.';
  if (record.state === 'sent') return 'A replay has sent it, and its outcome is awaited.';
  if (record.state === 'discarded') return 'It is discarded. Reopen it to replay it.';
  return record.settled ? `It is ${STATE_NAMES[record.state]}, so there is nothing to replay.` : null;
}

export function ActionButtons(props: ButtonsProps): VNode | null {
  const { session, what, selection, states, isStale, record, erasable, onDone } = props;
  // The subject is held as it was at the click, while the view behind the dialog goes on updating.
  const [open, setOpen] = useState<{ action: Action; subject: Subject; erasable?: Erasable }>();
  if (session.readOnly) return null;
  const close = (): void => setOpen(undefined);
  const unavailable = whyNot(props);
  const masked = record?.hidden.some((part) => part !== 'headers')
    ? 'A masked record cannot be edited.'
    : null;
  const button = (action: Action, label: string, obstacle: string | null, style = ''): VNode => (
    <button
      type="button"
      class={style}
      data-key={KEYS[action]}
      aria-keyshortcuts={KEYS[action]}
      title={obstacle ?? undefined}
      disabled={isStale || obstacle !== null}
      onClick={() => setOpen({ action, subject: { what, selection }, erasable })}
    >
      {label}
    </button>
  );
  const dialog = ({ action, subject, erasable }: NonNullable<typeof open>): VNode | undefined => {
    if (action === 'replay') {
      return (
        <ReplayDialog session={session} subject={subject} onClose={close} onStarted={onDone}>
          {record ? (
            <WhatIsSent {...record} />
          ) : (
            subject.selection.quarantined && (
              <p>A record in quarantine is sent as it last failed, with any edit that it had then.</p>
            )
          )}
        </ReplayDialog>
      );
    }
    if (action === 'edit')
      return record && <EditDialog session={session} subject={subject} record={record} onClose={close} />;
    if (action === 'erase') return <EraseDialog {...erasable} onClose={close} onDone={onDone} />;
    return <ChangeDialog change={action} subject={subject} onClose={close} onDone={onDone} />;
  };
  return (
    <div class="actions">
      {record && (unavailable ?? masked) && <span class="muted">{unavailable ?? masked}</span>}
      {erasable && button('erase', 'Erase…', Object.keys(states).length > 0 ? null : 'No record is listed.')}
      {states.discarded && button('reopen', 'Reopen…', null)}
      {button('discard', 'Discard…', unavailable)}
      {record && button('edit', 'Edit and replay…', unavailable ?? masked)}
      {button('replay', `Replay ${what}…`, unavailable, 'primary')}
      {open && dialog(open)}
    </div>
  );
}
