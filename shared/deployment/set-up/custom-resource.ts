/** CloudFormation's side of a custom resource. Left without an answer, a deploy would hang for an hour. */
import type { CloudFormationCustomResourceEvent, Context } from 'aws-lambda';
import { DlqError, messageOf } from '../../base/dlq-error.js';
import { SECOND } from '../../base/limits.js';
import type { Clock } from '../../ports.js';

/** The whole answer may have 4,096 bytes, and the message may hold characters of several. */
const REASON_MAX_CHARS = 1000;
const ANSWER_TIMEOUT_MS = 5 * SECOND;
const ANSWER_ATTEMPTS = 3;

export type Attributes = Record<string, string | number>;

async function answer(event: CloudFormationCustomResourceEvent, outcome: object): Promise<void> {
  const { StackId, RequestId, LogicalResourceId } = event;
  const PhysicalResourceId = 'PhysicalResourceId' in event ? event.PhysicalResourceId : LogicalResourceId;
  // As bytes, so that no content type is added: the URL is signed for none.
  const body = Buffer.from(
    JSON.stringify({ StackId, RequestId, LogicalResourceId, PhysicalResourceId, ...outcome }),
  );
  for (let attempt = 1; ; attempt++) {
    try {
      const signal = AbortSignal.timeout(ANSWER_TIMEOUT_MS);
      const { ok, status } = await fetch(event.ResponseURL, { method: 'PUT', body, signal });
      if (ok) return;
      throw new DlqError('ANSWER_REFUSED', `CloudFormation's response URL answered ${status}.`);
    } catch (error) {
      if (attempt === ANSWER_ATTEMPTS) throw error;
    }
  }
}

/** Without `remove`, deleting undoes nothing: topics and offsets outlive the stack. */
export function customResource(
  clock: Pick<Clock, 'setTimer'>,
  provide: (event: CloudFormationCustomResourceEvent) => Promise<Attributes>,
  remove: (event: CloudFormationCustomResourceEvent) => Promise<unknown> = async () => {},
): (
  event: CloudFormationCustomResourceEvent,
  context: Pick<Context, 'getRemainingTimeInMillis'>,
) => Promise<void> {
  return async (event, context) => {
    let cancelTimer = (): void => {};
    const outOfTime = new Promise<never>((_, reject) => {
      const left = context.getRemainingTimeInMillis() - ANSWER_ATTEMPTS * ANSWER_TIMEOUT_MS;
      cancelTimer = clock.setTimer(left, () => reject(new Error('It did not finish in time.')));
    });
    const outcome = await Promise.race([
      event.RequestType === 'Delete' ? remove(event).then(() => ({})) : provide(event),
      outOfTime,
    ]).then(
      (Data) => ({ Status: 'SUCCESS', Data }),
      (error) => ({ Status: 'FAILED', Reason: messageOf(error).slice(0, REASON_MAX_CHARS) }),
    );
    cancelTimer();
    await answer(event, outcome);
  };
}
