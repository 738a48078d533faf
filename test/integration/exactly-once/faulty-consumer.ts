/**
 * The handler: payments to a topic, or to PostgreSQL and a topic. It dies or freezes just before one of its
 * requests, to whichever service, so that a fault can fall between any two steps.
 */
import { appendFileSync, existsSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import pg from 'pg';
import { BusinessRuleError, consumer, RetryableError } from '../../../shared/entry/index.js';
import { inbox } from '../../../shared/entry/postgres.js';

export interface Payment {
  n: number;
  account: string;
  amount: number;
  /** `busy` fails its first try. `disputed` fails until the file `fixed` is there, and in the ledger the table refuses it. */
  trouble?: 'busy' | 'disputed';
}

export interface Fault {
  kind: 'kill' | 'freeze';
  /** Counted from the start of the invocation. */
  request: number;
}

const {
  TEST_FOLDER: folder,
  TEST_OUTPUT: topic,
  TEST_DELIVERY: delivery,
  TEST_DATABASE,
} = process.env as any;
const FREEZE_MS = 1500;
const has = (file: string) => existsSync(join(folder, file));

const isBusy = ({ value, attempt, replay }) => value.trouble === 'busy' && attempt === 1 && !replay;
/** Two outputs, so that one without the other would show. */
const outputsOf = ({ n, account, amount }: Payment) => [
  { topic, key: account, value: { n, amount } },
  { topic, key: 'bank', value: { n, amount: 0 } },
];

function ledger() {
  const pool = new pg.Pool(JSON.parse(TEST_DATABASE)).on('error', () => {});
  const processBatch = inbox({ pool }).batch<Payment, string, string>(
    async (records, { db, publish, fail }) => {
      for (const record of records.filter(isBusy)) fail(record, new RetryableError('The account is busy'));
      const ready = records.filter((record) => !isBusy(record));
      await db.query('insert into payments select * from json_populate_recordset(null::payments, $1)', [
        JSON.stringify(ready.map(({ value }) => value)),
      ]);
      for (const record of ready) for (const output of outputsOf(record.value)) publish(record, output);
    },
  );
  return { processBatch };
}

function forward(record, { attempt, replay, publish }) {
  for (const output of outputsOf(record.value)) publish(output);
  if (isBusy({ value: record.value, attempt, replay })) throw new RetryableError('The account is busy');
  if (record.value.trouble === 'disputed' && !has('fixed')) throw new BusinessRuleError('It is disputed');
}

const pipeline = consumer({
  delivery,
  stale: 'send',
  // It would hold a record that was killed twice for ten minutes, if no other is left to survive.
  breaker: process.env.TEST_BREAKER === 'true',
  // A second is the shortest wait that goes through SQS.
  retry: { delay: 1000, factor: 1, jitter: false },
  ...(TEST_DATABASE ? ledger() : { process: forward }),
} as any);

let fault: Fault | undefined;

export function beforeRequest() {
  if (!fault || --fault.request !== 0) return;
  note(fault.kind);
  if (fault.kind === 'kill') process.kill(process.pid, 'SIGKILL');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, FREEZE_MS);
}

const { write } = Socket.prototype;
Socket.prototype.write = function (...args) {
  if (![process.stdout, process.stderr].includes(this as any)) beforeRequest();
  return write.apply(this, args as any);
};

function note(what: string) {
  appendFileSync(join(folder, 'faults'), `${what}\n`);
}

/** A test cannot reach a deployed queue's mapping, so the retry function draws its own faults, and has messages come again. */
async function fromQueue(event, context) {
  const chance = has('calm') ? 1 : Math.random();
  if (chance < 0.2)
    fault = { kind: chance < 0.07 ? 'kill' : 'freeze', request: Math.ceil(Math.random() * 50) };
  if (chance < 0.2 || chance > 0.6) return pipeline(event, context);
  const response = await pipeline(event, context);
  // As if the claims had expired, so that only receipts stand between a copy and the topic.
  const Records = event.Records.map((message) => ({ ...message, body: `${message.body} ` }));
  for (const _ of Records) note('duplicate');
  await pipeline({ Records }, context);
  return response;
}

export async function handler({ fault: asked, ...event }: any, context) {
  fault = asked;
  try {
    return await (event.Records ? fromQueue(event, context) : pipeline(event, context));
  } finally {
    fault = undefined;
  }
}
