/** The dry run, and the button that carries it out. */
import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { SECOND } from '../../../shared/base/limits.js';
import type { ReplayInput } from '../../../shared/replay/request.js';
import type { DryRun } from '../../../shared/replay/state/status.js';
import type { ReplayAsk, ReplayPlan, Session } from '../../server/protocol.js';
import { go, linkTo, type Subject } from '../address.js';
import { call, useAction, useAnswer } from '../api.js';
import { Command, Copy } from '../parts/command.js';
import { Dialog } from '../parts/dialog.js';
import { Figure } from '../parts/figures.js';
import { Busy, Notice, Waiting } from '../parts/states.js';
import { dateTime, plain, plainLines, plural, span, windowInWords } from '../words.js';
import { Groups, Warnings, whySkipped } from './findings.js';
import { ReplayOptions } from './replay-options.js';

/** A dry run reads the whole selection, so it waits for the typing to end. */
const TYPING_PAUSE_MS = 500;
const MODULE_SHOWN_CHARS = 4000;

function Summary({ dryRun }: { dryRun: DryRun }): VNode {
  const { selected, toSend, skipped, estimatedSeconds, request, ordered } = dryRun;
  const where = request.toTopic === undefined ? "the pipeline's handler" : `the topic ${request.toTopic}`;
  const pace =
    estimatedSeconds === null
      ? 'as fast as it takes them'
      : `at ${request.rate} a second, in about ${span(estimatedSeconds * SECOND)}`;
  return (
    <>
      <div class="figures">
        <Figure count={toSend} label="to send" />
        <Figure count={skipped} label="skipped" />
        <Figure count={selected} label="selected" tone="faint" />
      </div>
      <p>
        {toSend > 0 && `They go to ${where}${ordered ? ", in each key's order," : ''} ${pace}. `}
        {request.startAt !== undefined && `It starts at ${dateTime(request.startAt)} UTC. `}
        {skipped > 0 && `Skipped: ${whySkipped(dryRun)}. `}
      </p>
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
  onClose(): void;
  onStarted?(): void;
  /** Shown before the figures. */
  children?: ComponentChildren;
}

export function ReplayDialog({
  session,
  subject,
  edit,
  onClose,
  onStarted,
  children,
}: ReplayDialogProps): VNode {
  const [options, setOptions] = useState<ReplayInput>({});
  const body: ReplayAsk = { input: { ...subject.selection, ...options }, edit };
  const { data, isStale, error } = useAnswer<ReplayPlan>('/replay-plans', { body, delay: TYPING_PAUSE_MS });
  const starting = useAction();
  const toSend = data?.dryRun.toSend ?? 0;
  const act = (): Promise<void> =>
    starting.run(async () => {
      const { id } = await call<{ id: string }>('/replays', { plan: data?.plan });
      onStarted?.();
      go(linkTo(`/replays/${id}`));
    });
  const confirm = {
    label: starting.isBusy ? 'Starting…' : data ? `Replay ${plural(toSend, 'record')}` : 'Replay',
    disabled: isStale || toSend === 0 || session.noReplay !== null,
    isBusy: starting.isBusy,
    act,
  };
  return (
    <Dialog
      title={`Replay ${subject.what}${edit ? ', as edited' : ''}`}
      onClose={onClose}
      confirm={confirm}
      error={starting.error}
      closeLabel={edit && 'Back'}
    >
      <p class="muted">
        This is a dry run: nothing has been sent.{' '}
        {data && `Window: ${windowInWords(data.dryRun.request.selection)}.`}{' '}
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
      <ReplayOptions session={session} options={options} onChange={setOptions} />
      {data && <Command line={data.command} />}
      {data?.fixModule && <FixModule {...data.fixModule} />}
      {session.noReplay && <Notice tone="info" title={session.noReplay} />}
    </Dialog>
  );
}
