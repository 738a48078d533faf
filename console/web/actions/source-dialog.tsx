/** Asks for a stretch of the source topics, and then goes on to the dry run. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Session } from '../../server/protocol.js';
import { Dialog } from '../parts/dialog.js';
import { PositionField } from '../parts/fields.js';
import { ReplayDialog } from './replay-dialog.js';

interface SourceProps {
  session: Session;
  /** A record's place, such as `orders-0@42`. */
  example: string;
  onClose(): void;
}

export function SourceDialog({ session, example, onClose }: SourceProps): VNode {
  const [range, setRange] = useState({ from: '', to: '' });
  const [isReviewing, setReviewing] = useState(false);
  if (isReviewing) {
    const selection = { source: true, from: range.from, to: range.to || undefined };
    const subject = { what: 'source records', selection };
    return (
      <ReplayDialog
        session={session}
        subject={subject}
        closeLabel="Back"
        onClose={() => setReviewing(false)}
      />
    );
  }
  const confirm = { label: 'Go on to the dry run', disabled: !range.from, act: () => setReviewing(true) };
  const field = (edge: 'from' | 'to', label: string): VNode => (
    <PositionField
      label={label}
      example={edge === 'from' ? example : undefined}
      value={range[edge]}
      isFirst={edge === 'from'}
      onChange={(text) => setRange({ ...range, [edge]: text })}
    />
  );
  return (
    <Dialog title="Run source records again" onClose={onClose} confirm={confirm}>
      <p class="muted">
        For a bug that threw nothing. The records run beside live traffic, and the group does not move.
      </p>
      {field('from', 'From')}
      {field('to', 'To, or else the end of the topic')}
    </Dialog>
  );
}
