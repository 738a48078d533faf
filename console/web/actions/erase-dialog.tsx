/** Erases: a dry run by record, a reason, and the receipt. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { shellCommand } from '../../../shared/base/shell-command.js';
import { type EraseReport, hasWork, isComplete } from '../../../shared/erase/report.js';
import type { ErasurePlan } from '../../server/protocol.js';
import { type Asked, call, useAction, useAnswer } from '../api.js';
import { Command } from '../parts/command.js';
import { Dialog } from '../parts/dialog.js';
import { Reason, Tick } from '../parts/fields.js';
import { Notice, Waiting } from '../parts/states.js';
import { plain, plural } from '../words.js';
import { ErasureReport } from './erasure-report.js';

/** Neither has a window or a filter, since a request to erase someone is about all that is kept. */
export interface Erasable {
  picked?: { what: string; ids: readonly string[] };
  search?: string;
}

type Scope = keyof Erasable;

/** A list finds parts of words and hides what is settled, so its ticks can be more than one person's, and fewer. */
function Mismatch({
  picked,
  found,
  search,
}: {
  picked: EraseReport;
  found: EraseReport;
  search: string;
}): VNode | null {
  const all = new Set([...picked.ids, ...found.ids]).size;
  const [strangers, missed] = [all - found.erased, all - picked.erased];
  const lines = [
    strangers > 0 &&
      `${plural(strangers, 'selected record')} may be someone else's: “${plain(search)}” is not a whole word, id or address in the data.`,
    missed > 0 && `This leaves ${plural(missed, 'other record')} with “${plain(search)}”.`,
  ].filter(Boolean);
  return lines.length > 0 ? <Notice tone="warn" title={lines.join('\n')} /> : null;
}

/** The ticked records, each with where the search matched in it. */
function withMatches(picked: EraseReport, found: EraseReport): EraseReport {
  const matches = new Map(found.records.map((record) => [record.id, record]));
  const records = picked.records.map((record) => ({
    ...(matches.get(record.id) ?? record),
    action: record.action,
  }));
  return { ...picked, records };
}

interface EraseProps extends Erasable {
  onClose(): void;
  onDone?(): void;
}

export function EraseDialog({ picked, search, onClose, onDone }: EraseProps): VNode {
  const hasChoice = picked !== undefined && search !== undefined;
  const [scope, setScope] = useState<Scope | undefined>(hasChoice ? undefined : picked ? 'picked' : 'search');
  const [partial, setPartial] = useState(false);
  const plans: Record<Scope, Asked<ErasurePlan>> = {
    picked: useAnswer(picked ? '/erase-plans' : null, { body: { input: { id: picked?.ids } } }),
    search: useAnswer(search ? '/erase-plans' : null, { body: { input: { search }, partial } }),
  };
  const [typed, setTyped] = useState('');
  // The tick is for one dry run, and lapses with it.
  const [confirmed, setConfirmed] = useState<string>();
  const [report, setReport] = useState<EraseReport>();
  const action = useAction();
  if (report) {
    return (
      <Dialog key="done" title={isComplete(report) ? 'Erased' : 'Erased only in part'} onClose={onClose}>
        <ErasureReport report={report} isDone />
      </Dialog>
    );
  }
  const settled = (asked: Asked<ErasurePlan>): ErasurePlan | undefined =>
    asked.isStale ? undefined : asked.data;
  const found = settled(plans.search);
  const plan = scope && (!search || found) ? settled(plans[scope]) : undefined;
  const reason = typed.trim();
  const everyone = `every record that holds “${plain(search)}”, of all time`;
  const label = plan?.dryRun.erased ? `Erase ${plural(plan.dryRun.erased, 'record')}` : 'Erase';
  const confirm = {
    label: action.isBusy ? 'Erasing…' : label,
    disabled: !plan || !hasWork(plan.dryRun) || !reason || confirmed !== plan.plan,
    isBusy: action.isBusy,
    danger: true,
    act: () =>
      action.run(async () => {
        setReport(await call<EraseReport>('/erasures', { plan: plan?.plan, reason }));
        onDone?.();
      }),
  };
  const choice = (name: Scope, text: string): VNode => (
    <Tick choice="scope" checked={scope === name} onChange={() => setScope(name)}>
      {text}
    </Tick>
  );
  const title = hasChoice ? 'Erase' : `Erase ${picked?.what ?? everyone}`;
  return (
    <Dialog title={title} onClose={onClose} confirm={confirm} error={action.error}>
      <p class="muted">
        This removes the records for good, settled or not, with their copies in quarantine, their edits and
        their error texts. A receipt keeps their ids, your name and the reason.
      </p>
      {hasChoice && (
        <div class="choices" role="radiogroup" aria-label="What to erase">
          {choice('search', `Erase ${everyone}`)}
          {choice('picked', `Erase only the ${picked.what}`)}
        </div>
      )}
      {plan && found && search && scope === 'picked' && (
        <Mismatch picked={plan.dryRun} found={found.dryRun} search={search} />
      )}
      {plan && (
        <ErasureReport
          key={plan.plan}
          report={found && scope === 'picked' ? withMatches(plan.dryRun, found.dryRun) : plan.dryRun}
          isDone={false}
        />
      )}
      {scope && !plan && (
        <Waiting error={plans.search.error ?? plans[scope].error} what="Searching the whole archive" />
      )}
      {scope === 'search' && (partial || Boolean(plan?.dryRun.nearMatches)) && (
        <Tick checked={partial} onChange={setPartial}>
          Also erase near matches, where the text is part of a longer word, id or address
        </Tick>
      )}
      <Reason label="Reason, such as a ticket's number" value={typed} onChange={setTyped} />
      {plan && (
        <>
          <Tick
            checked={confirmed === plan.plan}
            onChange={(isOn) => setConfirmed(isOn ? plan.plan : undefined)}
          >
            I understand that this cannot be undone
          </Tick>
          <Command line={shellCommand([...plan.words, '--reason', reason || 'REASON'])} />
        </>
      )}
    </Dialog>
  );
}
