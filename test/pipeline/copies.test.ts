import { expect, test } from 'vitest';
import { join, kafkaEntry, newQueue } from '../../shared/pipeline/ordering/key-queue.js';
import { pipelineRig, serverError } from '../support/pipeline-rig.js';

test.each([
  { ordering: 'key', lostClaim: 1 },
  { ordering: 'key', lostClaim: 2 },
  { ordering: 'invocation', lostClaim: 1 },
  { ordering: 'invocation', lostClaim: 2 },
])(
  'a record survives when its message comes twice in a batch, claim $lostClaim fails and SQS is down: ordering $ordering',
  async ({ ordering, lostClaim }) => {
    let tries = 0;
    const process = () => (++tries <= 2 ? Promise.reject(serverError()) : undefined);
    const rig = pipelineRig({ ordering, process });
    await rig.invoke([{ key: 'a' }]);
    const { body, visibleAt } = rig.queue.messages[0]!;
    rig.clock.skipTo(visibleAt);
    await rig.queue.sendBatch([{ id: 'copy', body, delaySeconds: 0 }]);

    let claims = 0;
    const put = rig.state.put.bind(rig.state);
    rig.state.put = (key, ...rest) =>
      key.group.startsWith('messages/') && ++claims === lostClaim
        ? Promise.reject(new Error('The table is busy'))
        : put(key, ...rest);
    rig.down.add('queue');
    await rig.lambda.runDue();
    rig.down.delete('queue');
    await rig.drain();
    expect(rig.counts.processed).toBe(1);
  },
);

test('a record that comes again in a shorter batch does not end up behind the one that followed it', () => {
  const [first, second] = [kafkaEntry('3', 'a'), kafkaEntry('14', 'b')];
  const { queue } = join(newQueue('epoch'), [second], 0);
  const shorter = join(queue, [first], 0);
  expect(join(shorter.queue, [second], 0).sequences[0]).toBeGreaterThan(shorter.sequences[0]!);
});
