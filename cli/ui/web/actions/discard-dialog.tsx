import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { DiscardReport } from '../../../../shared/replay/discard.js';
import { REASON_MAX_CHARS } from '../../../../shared/replay/limits.js';
import { shellCommand } from '../../../output/shell.js';
import { UNREADABLE_SHOWN } from '../../limits.js';
import type { DiscardPlan } from '../../protocol.js';
import { call, useAction, useAnswer } from '../api.js';
import { Command } from '../parts/command.js';
import { Dialog } from '../parts/dialog.js';
import { Figure } from '../parts/figures.js';
import { Unreadable, Waiting } from '../parts/states.js';
import { plural } from '../words.js';
import type { Subject } from './buttons.js';

function Report({
  report: { discarded, skipped, unreadable },
  label,
}: {
  report: DiscardReport;
  label: string;
}): VNode {
  return (
    <>
      <div class="figures">
        <Figure count={discarded} label={label} />
        {skipped > 0 && (
          <Figure count={skipped} label="skipped: settled already, or under way" tone="faint" />
        )}
      </div>
      <Unreadable objects={unreadable.slice(0, UNREADABLE_SHOWN)} count={unreadable.length} />
    </>
  );
}

export function DiscardDialog({
  subject,
  onClose,
  onDone,
}: {
  subject: Subject;
  onClose(): void;
  onDone?(): void;
}): VNode {
  const { data, error } = useAnswer<DiscardPlan>('/discard-plans', { body: { input: subject.selection } });
  const [reason, setReason] = useState('');
  const [report, setReport] = useState<DiscardReport>();
  const discarding = useAction();
  const count = data?.dryRun.discarded ?? 0;
  const act = (): Promise<void> =>
    discarding.run(async () => {
      setReport(await call<DiscardReport>('/discards', { plan: data?.plan, reason }));
      onDone?.();
    });
  if (report) {
    return (
      <Dialog key="done" title="Discarded" narrow onClose={onClose}>
        <Report report={report} label="discarded" />
      </Dialog>
    );
  }
  const confirm = {
    label: discarding.isBusy ? 'Discarding…' : data ? `Discard ${plural(count, 'record')}` : 'Discard',
    disabled: count === 0 || reason.trim() === '' || discarding.isBusy,
    danger: true,
    act,
  };
  return (
    <Dialog title={`Discard ${subject.what}`} onClose={onClose} confirm={confirm} error={discarding.error}>
      <p class="muted">
        No replay will send a discarded record. The archive keeps it, and the ledger keeps your name and
        reason.
      </p>
      {data ? <Report report={data.dryRun} label="to discard" /> : <Waiting error={error} what="Counting" />}
      <label class="field">
        Reason
        <input
          data-focus
          value={reason}
          maxLength={REASON_MAX_CHARS}
          onInput={({ currentTarget }) => setReason(currentTarget.value)}
        />
      </label>
      {data && <Command line={shellCommand([...data.words, '--reason', reason.trim() || 'REASON'])} />}
    </Dialog>
  );
}
