/** The dry run, and the button that carries it out. */
import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { SECOND } from '../../../shared/base/limits.js';
import type { ReplayInput } from '../../../shared/replay/request.js';
import type { DryRun } from '../../../shared/replay/state/status.js';
import type { ReplayAsk, ReplayPlan, Session } from '../../server/protocol.js';
import { go, linkTo, type Subject } from '../address.js';
import { call, DRY_RUN_DELAY_MS, useAction, useAnswer } from '../api.js';
import { Command, Copy } from '../parts/command.js';
import { Dialog } from '../parts/dialog.js';
import { Figure } from '../parts/figures.js';
import { Busy, Notice, Waiting } from '../parts/states.js';
import { dateTime, plain, plainLines, plural, span, windowInWords } from '../words.js';
import { Groups, SourceRanges, StaleChoice, Warnings, whySkipped } from './findings.js';
import { ReplayOptions } from './replay-options.js';

const MODULE_SHOWN_CHARS = 4000;

function FinishedSteps({ finishedSteps = {}, request }: DryRun): VNode | null {
  const steps = Object.entries(finishedSteps);
  if (steps.length === 0) return null;
  const title = request.rerunSteps
    ? 'These finished once-only steps run again.'
    : 'These once-only steps have finished, and do not run again.';
  return (
    <Notice tone={request.rerunSteps ? 'warn' : 'info'} title={title}>
      <p>{steps.map(([name, count]) => `${plain(name)} (${plural(count, 'record')})`).join(', ')}</p>
    </Notice>
  );
}

function Summary({ dryRun }: { dryRun: DryRun }): VNode {
  const { selected, toSend, skipped, estimatedSeconds, request, ordered, heldBackBecause } = dryRun;
  const where = request.toTopic === undefined ? "the pipeline's handler" : `the topic ${request.toTopic}`;
  const pace =
    estimatedSeconds === null
      ? 'as fast as it takes them'
      : `at ${request.rate} a second, in about ${span(estimatedSeconds * SECOND)}`;
  return (
    <>
      <div class="figures">
        <Figure count={toSend} label="to send" />
        {heldBackBecause.blocked > 0 && <Figure count={heldBackBecause.blocked} label="to follow" />}
        <Figure count={skipped} label="skipped" />
        <Figure count={selected} label="selected" tone="faint" />
      </div>
      <p>
        {toSend > 0 && `They go to ${where}${ordered ? ", in each key's order," : ''} ${pace}. `}
        {request.startAt !== undefined && `It starts at ${dateTime(request.startAt)} UTC. `}
        {heldBackBecause.blocked > 0 &&
          'Those to follow wait behind an earlier dead letter of their key, and are sent once that has succeeded. '}
        {skipped > 0 && `Skipped: ${whySkipped(dryRun)}. `}
      </p>
      {request.source && <SourceRanges {...request.source} />}
      <FinishedSteps {...dryRun} />
      <Groups groups={dryRun.groups} />
      <Warnings findings={dryRun} />
    </>
  );
}

function FixModule({ name, text }: { name: string; text: string }): VNode {
  return (
    <details>
      <summary>{name}, which that command needs</summary>
      <div class="command file">
        <code>
          {plainLines(text.slice(0, MODULE_SHOWN_CHARS))}
          {text.length > MODULE_SHOWN_CHARS && '…'}
        </code>
        <Copy text={text} what={plain(name)} />
      </div>
    </details>
  );
}

interface ReplayDialogProps {
  session: Session;
  subject: Subject;
  edit?: ReplayAsk['edit'];
  closeLabel?: string;
  onClose(): void;
  onStarted?(): void;
  /** Shown before the figures. */
  children?: ComponentChildren;
}

export function ReplayDialog({
  session,
  subject,
  edit,
  closeLabel,
  onClose,
  onStarted,
  children,
}: ReplayDialogProps): VNode {
  const [options, setOptions] = useState<ReplayInput>({ source: subject.selection.source });
  const body: ReplayAsk = { input: { ...subject.selection, ...options }, edit };
  const { data, isStale, error } = useAnswer<ReplayPlan>('/replay-plans', { body, delay: DRY_RUN_DELAY_MS });
  const starting = useAction();
  const toSend = data?.dryRun.toSend ?? 0;
  const { stale, skippedBecause } = data?.dryRun ?? {};
  const hasStale = Boolean(stale?.found || skippedBecause?.unchecked || options.stale);
  const needsChoice = stale?.policy === null && stale.found > 0;
  const act = (): Promise<void> =>
    starting.run(async () => {
      const { id } = await call<{ id: string }>('/replays', { plan: data?.plan });
      onStarted?.();
      go(linkTo(`/replays/${id}`));
    });
  const confirm = {
    label: starting.isBusy ? 'Starting…' : data ? `Replay ${plural(toSend, 'record')}` : 'Replay',
    disabled: isStale || needsChoice || toSend === 0 || session.noReplay !== null,
    isBusy: starting.isBusy,
    act,
  };
  return (
    <Dialog
      title={`Replay ${subject.what}${edit ? ', as edited' : ''}`}
      onClose={onClose}
      confirm={confirm}
      error={starting.error}
      closeLabel={closeLabel}
    >
      <p class="muted">
        This is a dry run: nothing has been sent.{' '}
        {data && !options.source && `Window: ${windowInWords(data.dryRun.request.selection)}.`}{' '}
        {data && isStale && <Busy>Counting again…</Busy>}
      </p>
      {children}
      {data ? (
        <div class="stack" aria-busy={isStale}>
          <Summary dryRun={data.dryRun} />
        </div>
      ) : (
        <Waiting error={error} what="Counting what would be sent" />
      )}
      {hasStale && (
        <StaleChoice
          policy={(options.stale as 'skip' | 'send' | undefined) ?? stale?.policy}
          onChange={(policy) => setOptions({ ...options, stale: policy })}
        />
      )}
      <ReplayOptions session={session} options={options} onChange={setOptions} />
      {data && <Command line={data.command} />}
      {data?.fixModule && <FixModule {...data.fixModule} />}
      {session.noReplay && <Notice tone="info" title={session.noReplay} />}
    </Dialog>
  );
}
