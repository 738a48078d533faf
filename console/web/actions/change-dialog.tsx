/** Discards, reopens or erases: a dry run by cause, a reason, and the report. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { REASON_MAX_CHARS } from '../../../shared/archive/limits.js';
import { shellCommand } from '../../../shared/base/shell-command.js';
import type { Change, ChangePlan, ChangeReport } from '../../server/protocol.js';
import type { Subject } from '../address.js';
import { call, useAction, useAnswer } from '../api.js';
import { Command } from '../parts/command.js';
import { Dialog } from '../parts/dialog.js';
import { Figure } from '../parts/figures.js';
import { Notice, Unreadable, Waiting } from '../parts/states.js';
import { dateTime, formatCount, plain, plural } from '../words.js';

const WORDS = {
  discard: {
    verb: 'Discard',
    busy: 'Discarding…',
    done: 'discarded',
    route: '/discards',
    skipped: 'settled already, or under way',
    effect:
      'No replay will send a discarded record, until someone reopens it. The archive keeps it, and the ledger keeps your name and reason.',
  },
  reopen: {
    verb: 'Reopen',
    busy: 'Reopening…',
    done: 'reopened',
    route: '/reopenings',
    skipped: 'not discarded',
    effect:
      'A record goes back to what it was before its discard: open, or in quarantine. Nothing is sent now.',
  },
  erase: {
    verb: 'Erase',
    busy: 'Erasing…',
    done: 'erased',
    route: '/erasures',
    skipped: '',
    effect:
      'This removes the records for good, settled or not, with their copies in quarantine, their edits and their error texts. A receipt keeps their ids, your name and the reason.',
  },
} as const;

const countOf = (change: Change, report: ChangeReport): number => report[WORDS[change].done] ?? 0;

function Report({ change, report, label }: { change: Change; report: ChangeReport; label: string }): VNode {
  const { skipped = 0, unreadable, outOfReach = [], receipts = [] } = report;
  return (
    <>
      <div class="figures">
        <Figure count={countOf(change, report)} label={label} />
        {skipped > 0 && <Figure count={skipped} label={`skipped: ${WORDS[change].skipped}`} tone="faint" />}
      </div>
      {receipts.map((key) => (
        <p key={key} class="muted">
          Receipt: <code>{plain(key)}</code>
        </p>
      ))}
      {outOfReach.length > 0 && (
        <Notice tone="info" title="Out of reach">
          <ul>
            {outOfReach.map(({ detail, until }) => (
              <li key={detail}>
                {plain(detail)}
                {until && ` Until ${dateTime(until)} UTC.`}
              </li>
            ))}
          </ul>
        </Notice>
      )}
      <Unreadable objects={unreadable} count={unreadable.length} />
    </>
  );
}

function Causes({
  change,
  plan: { causes, causeCount },
}: {
  change: Change;
  plan: ChangePlan;
}): VNode | null {
  if (causeCount === 0) return null;
  return (
    <section class="panel scrolling">
      <table aria-label={`Causes to ${change}`} class="wrapping">
        <tbody>
          {causes.map(({ fingerprint, errorName, message, count }) => (
            <tr key={fingerprint}>
              <td class="fill">
                <span class="muted roomy">{plain(errorName)}:</span> {plain(message)}
              </td>
              <td class="number">{formatCount(count)}</td>
            </tr>
          ))}
        </tbody>
      </table>
      {causeCount > causes.length && (
        <p class="panel-foot muted">And {plural(causeCount - causes.length, 'smaller cause')}.</p>
      )}
    </section>
  );
}

/** What has to be ticked first, where a reason and Enter would be too little. */
function confirmationFor(change: Change, { causeCount }: ChangePlan): string | null {
  if (change === 'erase') return 'I understand that this cannot be undone';
  return change === 'discard' && causeCount > 1
    ? `Yes, discard the records of all ${formatCount(causeCount)} causes`
    : null;
}

interface ChangeProps {
  change: Change;
  subject: Subject;
  onClose(): void;
  onDone?(): void;
}

export function ChangeDialog({ change, subject, onClose, onDone }: ChangeProps): VNode {
  const { verb, busy, done, route, effect } = WORDS[change];
  const { data, error } = useAnswer<ChangePlan>(`/${change}-plans`, { body: { input: subject.selection } });
  const [typed, setTyped] = useState('');
  const [isConfirmed, setConfirmed] = useState(false);
  const [report, setReport] = useState<ChangeReport>();
  const action = useAction();
  if (report) {
    return (
      <Dialog key="done" title={done.replace(/^./, (first) => first.toUpperCase())} narrow onClose={onClose}>
        <Report change={change} report={report} label={done} />
      </Dialog>
    );
  }
  const needsReason = change !== 'reopen';
  const reason = typed.trim();
  const count = data ? countOf(change, data.dryRun) : 0;
  const confirmation = data && confirmationFor(change, data);
  const confirm = {
    label: action.isBusy ? busy : data ? `${verb} ${plural(count, 'record')}` : verb,
    disabled: count === 0 || (needsReason && !reason) || Boolean(confirmation && !isConfirmed),
    isBusy: action.isBusy,
    danger: needsReason,
    act: () =>
      action.run(async () => {
        setReport(await call<ChangeReport>(route, { plan: data?.plan, reason }));
        onDone?.();
      }),
  };
  const reasonFlag = reason || needsReason ? ['--reason', reason || 'REASON'] : [];
  return (
    <Dialog title={`${verb} ${subject.what}`} onClose={onClose} confirm={confirm} error={action.error}>
      <p class="muted">{effect}</p>
      {data ? (
        <Report change={change} report={data.dryRun} label={`to ${change}`} />
      ) : (
        <Waiting error={error} what="Counting" />
      )}
      {data && <Causes change={change} plan={data} />}
      <label class="field">
        {needsReason ? 'Reason' : 'Reason (optional)'}
        <input
          data-focus
          value={typed}
          maxLength={REASON_MAX_CHARS}
          onInput={({ currentTarget }) => setTyped(currentTarget.value)}
        />
      </label>
      {confirmation && (
        <label class="check">
          <input
            type="checkbox"
            checked={isConfirmed}
            onChange={({ currentTarget }) => setConfirmed(currentTarget.checked)}
          />
          {confirmation}
        </label>
      )}
      {data && <Command line={shellCommand([...data.words, ...reasonFlag])} />}
    </Dialog>
  );
}
