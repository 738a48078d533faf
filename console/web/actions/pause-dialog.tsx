/** Pauses a pipeline, or ends its pause. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { shellCommand } from '../../../shared/base/shell-command.js';
import type { Session } from '../../server/protocol.js';
import { call, useAction } from '../api.js';
import { Command } from '../parts/command.js';
import { Dialog } from '../parts/dialog.js';
import { Reason } from '../parts/fields.js';

interface PauseProps {
  session: Session;
  verb: 'pause' | 'resume';
  onClose(): void;
}

export function PauseDialog({ session, verb, onClose }: PauseProps): VNode {
  const [typed, setTyped] = useState('');
  const { run, isBusy, error } = useAction();
  const isPause = verb === 'pause';
  const reason = typed.trim();
  const label = isPause ? 'Pause' : 'Resume';
  const act = (): Promise<void> =>
    run(async () => {
      await call(`/${verb}`, { reason });
      onClose();
    });
  const confirm = { label, disabled: isPause && !reason, isBusy, act };
  const flags = isPause ? ['--reason', reason || 'REASON'] : [];
  return (
    <Dialog title={`${label} the pipeline`} narrow onClose={onClose} confirm={confirm} error={error}>
      <p>
        {isPause
          ? "New records wait in Kafka until the topic's retention ends, and retries wait on their queue. Disabling the mappings takes about a minute."
          : 'It goes on from where its group is, as soon as Lambda has enabled the mappings.'}
      </p>
      {isPause && <Reason label="Reason, for whoever finds it paused" value={typed} onChange={setTyped} />}
      <Command line={shellCommand(['dlq', verb, ...session.flags, ...flags])} />
    </Dialog>
  );
}
