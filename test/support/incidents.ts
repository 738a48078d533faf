/** Real runs of the pipeline, one for each thing that can go wrong. Each gives the log lines that it printed. */
import { LocalLambda } from '../../shared/adapters/local/local-lambda.js';
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { HOUR, MINUTE, SECOND } from '../../shared/base/limits.js';
import {
  BusinessRuleError,
  consumer,
  DecodeError,
  DlqError,
  RetryableError,
  route,
  ValidationError,
} from '../../shared/entry/index.js';
import { kafkaEvent } from '../../shared/entry/testing.js';
import { pausePipeline } from '../../shared/ops/switch-pipeline.js';
import { watch } from '../../shared/ops/watch.js';
import { enqueueRecords } from '../../shared/pipeline/retry-queue/enqueue.js';
import { RUNTIME } from '../../shared/pipeline/runtime.js';
import { deadLetter } from './dead-letters.js';
import { FakeMappings } from './mappings.js';
import { pipelineRig, refusedConnection } from './pipeline-rig.js';

const fail = (error: Error) => () => {
  throw error;
};

function pipeline(options: any, lambdaOptions: any = {}, wrap = (handler: any) => handler) {
  const lines: any[] = [];
  const telemetry = { emit: (line: unknown) => lines.push(line) };
  const lambda = new LocalLambda(wrap(consumer(options)), {
    pipeline: 'orders',
    telemetry,
    ...lambdaOptions,
  });
  const send = (values: unknown[], how: 'invoke' | 'deliver' = 'invoke') =>
    lambda[how](kafkaEvent(values.map((value, index) => ({ key: `key-${index}`, value }))));
  const wait = (ms: number) => lambda.clock.skipTo(lambda.clock.now() + ms);
  return { lambda, lines, send, wait };
}

async function run(options: any, values: unknown[], lambdaOptions?: any) {
  const { lines, send } = pipeline(options, lambdaOptions);
  await send(values);
  return lines;
}

const many = (count: number, value: unknown = 1) => Array(count).fill(value);

export function traffic(succeeded: number, dead: number) {
  const process = ({ value }: any) => value === 0 && fail(new BusinessRuleError('refused'))();
  return run({ process }, [...many(succeeded), ...many(dead, 0)]);
}

/** Short waits end at once. Timeouts never do, since a dead process has no timers. */
function setTimer(ms: number, callback: () => void) {
  const timer = ms <= SECOND ? setImmediate(callback) : undefined;
  return () => clearImmediate(timer);
}

/** A record of 0 ends the invocation for good, and the next one starts with no memory, as after a crash. */
async function crashes(values: number[]) {
  let die: () => void;
  const process = ({ value }: any) => value === 0 && new Promise(() => die());
  const crashing = (handler: any) => (event: unknown, context: any) =>
    new Promise((resolve, reject) => {
      die = () => reject(new DlqError('PROCESS_DIED', 'The process exited'));
      const runtime = context[RUNTIME];
      const clock = Object.assign(Object.create(runtime.clock), { setTimer });
      handler(event, { ...context, [RUNTIME]: { ...runtime, clock } }).then(resolve, reject);
    });
  const { lines, send } = pipeline({ process }, {}, crashing);
  await send(values, 'deliver').catch((error) => error.code === 'PAUSED' || Promise.reject(error));
  return lines;
}

async function watched(change: (pipeline: any) => unknown, hours: number) {
  const { lambda, lines, wait } = pipeline({ process() {} });
  const mappings = new FakeMappings(lambda.clock, ['topic', 'queue']);
  await change({ ...lambda.runtime, mappings, sources: [{ topic: 'orders', mappingId: 'topic' }] });
  wait(hours * HOUR);
  const document: any = {
    sources: [{ mappingId: 'topic' }],
    retryMappingId: 'queue',
    lastResortMappingId: 'queue',
  };
  await watch([{ document, runtime: lambda.runtime, mappings }], new Map());
  return lines;
}

/** One record's database is down, and other records succeed all the while. It wakes up to 8 minutes apart. */
export async function heldFor(minutes: number) {
  const rig = pipelineRig({ process: ({ value }: any) => value === 0 && fail(refusedConnection())() });
  await rig.invoke([{ key: 'held', value: 0 }]);
  for (let minute = 0; minute < minutes; minute++) {
    await rig.invoke([{ key: 'healthy', value: 1 }]);
    await rig.wait(MINUTE);
  }
  return rig;
}

const pause = (pipeline: any) => pausePipeline(pipeline, { reason: 'migration', by: 'on-call', wait: true });
const transient = fail(new RetryableError('down'));
const refused = { status: 'refused', reason: 'too-large', error: new Error('too large') };

export const INCIDENTS = {
  'nothing but good records, a tombstone and a retry': async () => {
    const process = (_: unknown, { attempt }: any) => attempt === 1 && transient();
    const { lambda, lines, send } = pipeline({ process });
    await send([1, null]);
    await lambda.drain();
    return lines;
  },
  'a watch of a running pipeline': () => watched(() => {}, 7),
  'bad data': async () => [
    ...(await run({ process() {} }, ['{'])),
    ...(await run({ routes: [route({ topic: 'other', process() {} })] }, [1])),
    ...(await run({ value: { decode: fail(new DecodeError('no')) }, process() {} }, [1])),
    ...(await run({ value: { decode: fail(new ValidationError('no')) }, process() {} }, [1])),
    ...(await run({ process: transient, retry: { attempts: 0 } }, [1])),
  ],
  'a bug': () => run({ process: fail(new Error('bug')) }, [1]),
  'a result that the broker refuses': () => {
    const send = async (messages: any[]) =>
      messages.map(({ topic }) => (topic === 'out' ? refused : { status: 'sent' }));
    return run({ process: (_: unknown, { publish }: any) => publish({ topic: 'out', value: 1 }) }, [1], {
      producer: { send },
    });
  },
  'a record that kills the process': () => crashes([1, 0, 1]),
  'a replayed record that fails again': async () => {
    const { lambda, lines } = pipeline({ process: fail(new BusinessRuleError('still')) });
    const { id, source } = deadLetter();
    await enqueueRecords(lambda.runtime, [{ id, source, replay: { id: 'first', count: 1 } }], {
      rules: { ordering: 'invocation', stale: null, changeData: null },
    });
    await lambda.drain();
    return lines;
  },
  'an archive that is down for an hour': async () => {
    const archive = Object.assign(new MemoryArchive(), {
      put: () => Promise.reject(new Error('S3 is down')),
    });
    const { lambda, lines, send, wait } = pipeline({ process() {} }, { archive });
    await send([...many(200), '{']);
    wait(HOUR);
    await lambda.runDue();
    return lines;
  },
  'a retry that runs an hour late': async () => {
    const { lambda, lines, send, wait } = pipeline({ process: transient });
    await send([1]);
    wait(HOUR);
    await lambda.runDue();
    return lines;
  },
  'a retry function that never starts': async () => {
    const broken = (handler: any) => (event: any, context: unknown) =>
      event.Records ? Promise.reject(new DlqError('PROCESS_DIED', 'Init failed')) : handler(event, context);
    const { lambda, lines, send } = pipeline({ process: transient }, {}, broken);
    await send([1]);
    await lambda.drain();
    return lines;
  },
  'a record held for 14 minutes': async () => (await heldFor(14)).lines,
  'a record held for 24 minutes': async () => (await heldFor(24)).lines,
  'a record behind a dead letter': async () => {
    const process = ({ value }: any) => value === 0 && fail(new BusinessRuleError('refused'))();
    const { invoke, drain, lines } = pipelineRig({ ordering: 'strict', process });
    await invoke([0, 1].map((value) => ({ key: 'one', value })));
    await drain();
    return lines;
  },
  'a group that was rewound': async () => {
    const { lambda, batch, lines } = pipelineRig({
      delivery: 'exactly-once',
      process: (_, { publish }) => publish({ topic: 'out', value: 1 }),
    });
    const [first, second] = [batch([{}]), batch([{}])];
    for (const event of [first, second, first]) await lambda.invoke(event);
    return lines;
  },
  'an outage': () => run({ process: transient }, many(100)),
  'one bug for every record': () => run({ process: fail(new Error('password rejected')) }, many(100)),
  'a backlog': () => run({ process: transient, breaker: { keys: 1000, backlog: 1 } }, many(100)),
  'a crash on every record': () => crashes(many(30, 0)),
  'a spent error budget': () => run({ process() {}, errorBudget: { count: 1 } }, [...many(400), '{', '{']),
  'a short pause by hand': () => watched(pause, 5),
  'a long pause by hand': () => watched(pause, 7),
  'a mapping left disabled in the console': () =>
    watched(({ mappings }) => mappings.set('topic', { state: 'Disabled' }), 7),
};
