/** The user's code: it does what each record's script says, and notes what it did. */
import { BusinessRuleError, consumer, route } from '../../shared/entry/index.js';
import type { Environment } from './environment.js';
import type { Call, Kind } from './history.js';
import type { Process } from './process.js';

const NEVER = new Promise<never>(() => {});

/** By the result that they stand for. Made once, since a stack trace costs more than the rest of a call. */
const ERRORS = {
  failed: Object.assign(new Error('connect ECONNREFUSED'), { code: 'ECONNREFUSED' }),
  refused: new BusinessRuleError('no'),
  threw: new TypeError('undefined is not a function'),
};
type Failure = keyof typeof ERRORS;

interface Running {
  record: any;
  script: { kind: Kind; fails: number; takes: number };
  call: Call;
}

const base64 = (bytes: Buffer | null) => bytes?.toString('base64') ?? null;

export function scriptedHandler(environment: Environment) {
  const { records, options, publishes, form, hasOnceStep } = environment.scenario;
  const produced = new Map(records.map((record) => [record.name, record]));
  const failures = new Map<string, number>();
  let ended = 0;
  let handlerCalls = 0;

  function isIntact(name: string, raw: any) {
    const { key, value, headers } = produced.get(name)!;
    const given = raw.headers.map((header: any) => ({ name: header.name, value: base64(header.value) }));
    return (
      base64(raw.key) === key &&
      base64(raw.value) === value &&
      JSON.stringify(given) === JSON.stringify(headers)
    );
  }

  function begin(record: any, replay: { id: string } | null, process: Process): Running {
    const name = `${record.partition}@${record.offset}`;
    const call: Call = {
      name,
      result: 'unfinished',
      replay: replay?.id ?? null,
      isReplay: replay !== null,
      isIntact: isIntact(name, record.raw),
      invocation: process.invocation!,
      batch: handlerCalls,
      from: environment.time.now,
      at: environment.time.now,
      ended: 0,
    };
    environment.calls.push(call);
    // A blocked record may run from its copy in the table.
    if (!call.invocation.names.includes(name)) call.invocation.names.push(name);
    return { record, script: record.value, call };
  }

  function end({ call }: Running, result: Call['result']) {
    Object.assign(call, { result, at: environment.time.now, ended: ++ended });
  }

  function ownFailure({ script: { kind, fails }, call: { name, isReplay } }: Running): Failure | undefined {
    if (kind === 'flaky' && (failures.get(name) ?? 0) < fails) {
      failures.set(name, (failures.get(name) ?? 0) + 1);
      return 'failed';
    }
    if (kind === 'always-fails') return 'failed';
    if (kind === 'refused' || (kind === 'refused-until-replayed' && !isReplay)) return 'refused';
    return kind === 'bug' ? 'threw' : undefined;
  }

  /** One call of the dependency, for one record or many. `settle` gets the failure that they all share, if any. */
  function callDependency(all: Running[], context: any, settle: (failure?: Failure) => void) {
    const process: Process = context.lambda.process;
    const has = (kind: Kind) => all.some(({ script }) => script.kind === kind);
    const act = () => {
      const outage = environment.outageOf('dependency');
      // An invocation that began before a bad deploy still runs the old code.
      const runsLatestCode = process.runtime.codeVersion === environment.codeVersion;
      const isDown = outage !== undefined && environment.random.chance(outage.share ?? 1);
      if (isDown && outage.kills) process.die(true);
      else if (environment.outageOf('code') && runsLatestCode) return settle('threw');
      else if (has('exits')) process.die(false);
      else if (has('loops')) process.freeze();
      else return settle(isDown ? 'failed' : undefined);
      return NEVER;
    };
    const hangs = has('hangs') || environment.outageOf('dependency')?.hangs;
    const takes = Math.max(...all.map(({ script }) => script.takes));
    if (takes === 0 && !hangs) return act();
    return new Promise<void>((resolve, reject) => {
      const cancel = hangs ? () => {} : process.after(takes, resolve);
      context.signal.addEventListener('abort', () => {
        cancel();
        for (const running of all) if (running.call.result === 'unfinished') end(running, 'failed');
        reject(context.signal.reason);
      });
    }).then(act);
  }

  const outputOf = ({ record, call: { name, isReplay } }: Running) => ({
    topic: 'results',
    key: record.key,
    value: { name, isReplay },
  });

  function charge({ record, call }: Running, context: any) {
    const work = () => {
      call.ranStep = true;
      return BigInt(record.offset);
    };
    return Promise.resolve(context.step('charge', work, { once: true })).then((result) => {
      call.isIntact &&= result === BigInt(record.offset);
    });
  }

  function process(record: any, context: any) {
    if (!context.lambda.process.isRunning) return NEVER;
    handlerCalls++;
    const running = begin(record, context.replay, context.lambda.process);
    const store = () =>
      callDependency([running], context, (shared) => {
        const failure = shared ?? ownFailure(running);
        end(running, failure ?? 'succeeded');
        if (failure) throw ERRORS[failure];
        if (publishes) context.publish(outputOf(running));
      });
    return hasOnceStep ? charge(running, context).then(store) : store();
  }

  function processBatch(batch: readonly any[], context: any) {
    if (!context.lambda.process.isRunning) return NEVER;
    handlerCalls++;
    const all = batch.map((record) => begin(record, record.replay, context.lambda.process));
    return callDependency(all, context, (shared) => {
      const own = all.map((running) => shared ?? ownFailure(running));
      const thrown = shared ?? (form === 'all-or-nothing batch' ? own.find(Boolean) : undefined);
      for (const [index, running] of all.entries()) {
        const failure = own[index];
        if (thrown) end(running, thrown === 'failed' || thrown === failure ? thrown : 'rolled back');
        else end(running, failure ?? 'succeeded');
        if (!thrown && failure) context.fail(running.record, ERRORS[failure]);
        else if (!thrown && publishes) context.publish(running.record, outputOf(running));
      }
      if (thrown) throw ERRORS[thrown];
    });
  }

  if (form === 'process') return consumer({ ...options, process });
  if (form !== 'routes') return consumer({ ...options, processBatch });
  // One key's records are spread over both routes.
  const routes = [route({ field: { takes: 0 }, process }), route({ topic: 'orders', processBatch })];
  return consumer({ ...options, routes });
}
