/** Discards or reopens: a dry run by cause, a reason, and the report. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { shellCommand } from '../../../shared/base/shell-command.js';
import type { Change, ChangePlan, ChangeReport } from '../../server/protocol.js';
import { linkTo, type Subject } from '../address.js';
import { call, useAction, useAnswer } from '../api.js';
import { Command } from '../parts/command.js';
import { Dialog } from '../parts/dialog.js';
import { Reason, Tick } from '../parts/fields.js';
import { Figure } from '../parts/figures.js';
import { Notice, Unreadable, Waiting } from '../parts/states.js';
import { formatCount, plain, plural } from '../words.js';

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
} as const;

const countOf = (change: Change, report: ChangeReport): number => report[WORDS[change].done] ?? 0;

function Report({ change, report, label }: { change: Change; report: ChangeReport; label: string }): VNode {
  const { skipped, unreadable, replay } = report;
  return (
    <>
      <div class="figures">
        <Figure count={countOf(change, report)} label={label} />
        {skipped > 0 && <Figure count={skipped} label={`skipped: ${WORDS[change].skipped}`} tone="faint" />}
      </div>
      {replay && (
        <p>
          The records that waited behind them are <a href={linkTo(`/replays/${replay}`)}>being replayed</a>.
        </p>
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
  // For several causes at once, a reason and Enter would be too little.
  const needsTick = change === 'discard' && data !== undefined && data.causeCount > 1;
  const confirm = {
    label: action.isBusy ? busy : data ? `${verb} ${plural(count, 'record')}` : verb,
    disabled: count === 0 || (needsReason && !reason) || (needsTick && !isConfirmed),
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
      {data?.startsReplay && (
        <Notice
          tone="warn"
          title="This pipeline's order is strict, so the records that wait behind these then run."
        />
      )}
      {data && <Causes change={change} plan={data} />}
      <Reason label={needsReason ? 'Reason' : 'Reason (optional)'} value={typed} onChange={setTyped} />
      {needsTick && (
        <Tick checked={isConfirmed} onChange={setConfirmed}>
          Yes, discard the records of all {formatCount(data.causeCount)} causes
        </Tick>
      )}
      {data && <Command line={shellCommand([...data.words, ...reasonFlag])} />}
    </Dialog>
  );
}
