/** The context and the SQS event, as Lambda builds them. */
import { randomUUID } from 'node:crypto';
import type { Context, SQSEvent, SQSRecord } from 'aws-lambda';
import { RUNTIME, type Runtime } from '../../pipeline/runtime.js';
import type { HeldMessage } from './memory-queue.js';

export function lambdaContext(runtime: Runtime, timeoutMs: number): Context {
  const endsAt = runtime.clock.elapsed() + timeoutMs;
  const context = {
    awsRequestId: randomUUID(),
    functionName: runtime.pipeline,
    functionVersion: '$LATEST',
    invokedFunctionArn: `arn:aws:lambda:us-east-1:123456789012:function:${runtime.pipeline}`,
    memoryLimitInMB: '1024',
    logGroupName: `/aws/lambda/${runtime.pipeline}`,
    logStreamName: 'local',
    callbackWaitsForEmptyEventLoop: false,
    getRemainingTimeInMillis: () => Math.max(0, Math.floor(endsAt - runtime.clock.elapsed())),
    [RUNTIME]: runtime,
  };
  // The rest are callbacks that Lambda has dropped.
  return context as unknown as Context;
}

export function queueEvent(messages: readonly HeldMessage[]): SQSEvent {
  const records = messages.map(({ id, body, sentAt, receiveCount }) => ({
    messageId: id,
    body,
    attributes: { ApproximateReceiveCount: String(receiveCount), SentTimestamp: String(sentAt) },
    eventSource: 'aws:sqs',
    eventSourceARN: 'arn:aws:sqs:us-east-1:123456789012:retry',
  }));
  return { Records: records as SQSRecord[] };
}
