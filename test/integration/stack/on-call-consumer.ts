/** A handler with default options, whose troubles last while a file of their name exists. */
import { appendFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { SQSClient } from '@aws-sdk/client-sqs';
import { consumer, json } from '../../../shared/entry/index.js';

const folder = process.env.TEST_FOLDER as string;
const isOn = (trouble: string) => existsSync(join(folder, trouble));

// A test cannot wait 15 minutes for a message to come by. The message still says when its records are due.
const { send } = SQSClient.prototype;
SQSClient.prototype.send = function (command: any, ...rest: any[]) {
  for (const entry of command.input.Entries ?? [])
    entry.DelaySeconds = Math.min(entry.DelaySeconds, Number(process.env.TEST_LONGEST_HOP));
  return send.call(this, command, ...rest);
};

export const handler = consumer({
  value: json(),
  process({ value: payment }: any) {
    const currency = isOn('bad-deploy') ? payment.price.currency : payment.currency;
    if (isOn('throttled'))
      throw Object.assign(new Error('Too Many Requests'), {
        status: 429,
        headers: { 'retry-after': '3600' },
      });
    appendFileSync(join(folder, 'effects.jsonl'), `${JSON.stringify({ ...payment, currency })}\n`);
  },
});
