/** Cancels a replay, or resumes it. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { shellCommand } from '../../../shared/base/shell-command.js';
import type { ReplayView, Session } from '../../server/protocol.js';
import { call, reloadAll, useAction } from '../api.js';
import { Command } from '../parts/command.js';
import { Dialog } from '../parts/dialog.js';
import { Failure, Notice } from '../parts/states.js';
import { dateTime, plural } from '../words.js';
import { StaleChoice, undecidedCount } from './findings.js';

interface ControlsProps {
  session: Session;
  replay: ReplayView;
  /** What a resume would take up. Undefined until the ledger has been read. */
  open: number | undefined;
}

function ResumeDialog({ session, replay, open = 0, onClose }: ControlsProps & { onClose(): void }): VNode {
  const [stale, setStale] = useState<'skip' | 'send'>();
  const [rate, setRate] = useState<string>();
  const { run, isBusy, error } = useAction();
  const { startAt = 0, rate: before } = replay.request;
  const needsChoice = undecidedCount(replay) > 0;
  const act = (): Promise<void> =>
    run(async () => {
      await call(`/replays/${replay.id}/resume`, { stale, rate });
      onClose();
    });
  const confirm = {
    label: 'Resume',
    isBusy,
    disabled: session.noReplay !== null || (needsChoice && !stale),
    act,
  };
  const flags = shellCommand([...(rate ? ['--rate', rate] : []), ...(stale ? ['--stale', stale] : [])]);
  return (
    <Dialog title="Resume this replay" onClose={onClose} confirm={confirm} error={error}>
      <p>
        Its selection now has {plural(open, 'open record')}. It is planned again with the same options, and
        sends those that are still open.
        {startAt > Date.now() && ` It waits until ${dateTime(startAt)} UTC, as it was told to.`}
      </p>
      {needsChoice && <StaleChoice policy={stale} onChange={setStale} />}
      <label class="field">
        Rate, in records a second
        <input
          placeholder={String(before ?? 'no limit')}
          onInput={({ currentTarget }) => setRate(currentTarget.value.trim() || undefined)}
        />
      </label>
      <Command line={`${replay.commands.resume} ${flags}`.trim()} />
      {session.noReplay && <Notice tone="info" title={session.noReplay} />}
    </Dialog>
  );
}

export function ReplayControls(props: ControlsProps): VNode | null {
  const { session, replay, open } = props;
  const [isAsking, setAsking] = useState(false);
  const { run, isBusy, error } = useAction();
  const isUnfinished = replay.status !== 'completed' || replay.heldBack + undecidedCount(replay) > 0;
  if (session.readOnly || !isUnfinished || (replay.ended && !open)) return null;
  function ask(): void {
    setAsking(true);
    reloadAll();
  }
  return (
    <div class="actions">
      <Failure error={error} />
      {replay.ended ? (
        <button type="button" data-key="r" onClick={ask}>
          Resume…
        </button>
      ) : (
        <button
          type="button"
          class="danger"
          disabled={isBusy || replay.reason !== undefined}
          onClick={() => run(() => call(`/replays/${replay.id}/cancel`, {}))}
        >
          Cancel the replay
        </button>
      )}
      {isAsking && <ResumeDialog {...props} onClose={() => setAsking(false)} />}
    </div>
  );
}
