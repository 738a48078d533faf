/** Ends the waits of one cause's records, or of all. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { shellCommand } from '../../../shared/base/shell-command.js';
import type { Retried } from '../../../shared/ops/waiting/retry.js';
import type { Session } from '../../server/protocol.js';
import { call, useAction } from '../api.js';
import { Command } from '../parts/command.js';
import { Dialog } from '../parts/dialog.js';
import { Tick } from '../parts/fields.js';
import { dateTime, plain, plural } from '../words.js';

function Report({ records, dueBy, freedKeys, doubt }: Retried): VNode {
  const when = dueBy
    ? `by ${dateTime(dueBy)} UTC, since SQS may hide a message for up to 15 minutes`
    : 'once the pause is ended';
  return (
    <p>
      {records === 0 && !doubt
        ? 'No record was waiting any more.'
        : `${plural(records, 'record')} will be due ${when}.`}{' '}
      {freedKeys > 0 && `Freed ${plural(freedKeys, 'key')} from a dead letter that is gone. `}
      {plain(doubt)}
    </p>
  );
}

interface RetryProps {
  session: Session;
  fingerprint: string | undefined;
  /** How many wait now. It follows the view, since waiting records come and go and cannot be picked. */
  records: number;
  onClose(): void;
}

export function RetryDialog({ session, fingerprint, records, onClose }: RetryProps): VNode {
  const [giveUp, setGiveUp] = useState(false);
  const [report, setReport] = useState<Retried>();
  const { run, isBusy, error } = useAction();
  if (report) {
    return (
      <Dialog key="done" title="Their waits are ended" narrow onClose={onClose}>
        <Report {...report} />
        {giveUp && <p>Those that fail again become dead letters.</p>}
      </Dialog>
    );
  }
  const confirm = {
    label: `Retry ${plural(records, 'record')}`,
    danger: giveUp,
    isBusy,
    act: () => run(async () => setReport(await call<Retried>('/retries', { fingerprint, giveUp }))),
  };
  const flags = [...(fingerprint ? ['--fingerprint', fingerprint] : []), ...(giveUp ? ['--give-up'] : [])];
  return (
    <Dialog
      title={`Retry ${fingerprint ? 'this cause' : 'all that waits'}`}
      onClose={onClose}
      confirm={confirm}
      error={error}
    >
      <p>
        Each record {fingerprint && 'of this cause '}that waits when you confirm is tried within 15 minutes,
        whatever its schedule or a Retry-After says.
      </p>
      <Tick checked={giveUp} onChange={setGiveUp}>
        Give up: make dead letters of those that fail again, so that their keys move on
      </Tick>
      <Command line={shellCommand(['dlq', 'retry', ...session.flags, ...flags])} />
    </Dialog>
  );
}
