/** Moves the consumer group, after a dry run with each partition's offsets. */

import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { NEW_RUN, totalOf } from '../../../cli/output/reports.js';
import type { SeekPlan } from '../../server/protocol.js';
import { call, DRY_RUN_DELAY_MS, useAction, useAnswer } from '../api.js';
import { Command } from '../parts/command.js';
import { Dialog } from '../parts/dialog.js';
import { PositionField } from '../parts/fields.js';
import { Figure } from '../parts/figures.js';
import { Moves } from '../parts/moves.js';
import { Notice, Waiting } from '../parts/states.js';

function Summary({ partitions, isStopped, command }: SeekPlan): VNode {
  const [skipped, repeated] = [totalOf(partitions, 'skipped'), totalOf(partitions, 'repeated')];
  return (
    <>
      <div class="figures">
        <Figure count={skipped} label="to skip" tone="warn" />
        <Figure count={repeated} label="to read again" tone="warn" />
      </div>
      <section class="panel scrolling">
        <Moves moves={partitions} />
      </section>
      {skipped > 0 && (
        <p>A note keeps the skipped offsets, so that they can be run while the topic has them.</p>
      )}
      {repeated > 0 && <Notice tone="warn" title={NEW_RUN} />}
      {!isStopped && (
        <Notice tone="info" title="Pause the pipeline first: its group cannot move while it is read." />
      )}
      <Command line={command} />
    </>
  );
}

/** `example` is a record's place, such as `orders-0@42`. */
export function SeekDialog({ example, onClose }: { example: string; onClose(): void }): VNode {
  const [to, setTo] = useState('');
  const { data, isStale, error } = useAnswer<SeekPlan>(to ? '/seek-plans' : null, {
    body: { to },
    delay: DRY_RUN_DELAY_MS,
  });
  const plan = isStale ? undefined : data;
  const action = useAction();
  const act = (): Promise<void> =>
    action.run(async () => {
      await call('/seeks', { plan: plan?.plan });
      onClose();
    });
  const moves = plan?.partitions.some((move) => move.from !== move.to);
  const confirm = {
    label: 'Move the group',
    disabled: !moves || !plan?.isStopped,
    danger: true,
    isBusy: action.isBusy,
    act,
  };
  return (
    <Dialog title="Skip or rewind" onClose={onClose} confirm={confirm} error={action.error}>
      <PositionField label="The next record to read" example={example} isFirst onChange={setTo} />
      {plan ? <Summary {...plan} /> : to && <Waiting error={error} what="Asking the brokers" />}
    </Dialog>
  );
}
