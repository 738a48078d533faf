/** The user's code: it does what each record's script says, and notes what it did. */
import { consumer, type Format, json, RetryableError, route } from '../../shared/entry/index.js';
import { canal } from '../../shared/formats/cdc/canal.js';
import { type Dependency, ERRORS, type Failure } from './dependency.js';
import type { Environment } from './environment.js';
import type { Call, Kind, Produced } from './history.js';
import type { Process } from './process.js';
import { MINUTE, OUTPUT_TOPICS, SECOND } from './scenario.js';
import { START } from './timeline.js';

/** New each time, since one that is shared would keep all that ever waited for it. */
const never = () => new Promise<never>(() => {});

const REGISTRY_DOWN = new RetryableError('The schema registry cannot be reached', { unavailable: true });
/** A dependency that has kept a call waiting may serve newer ones first. */
const LATE_MS = [0, 3 * SECOND, 10 * MINUTE];
const TOO_LARGE = Buffer.alloc(1_100_000);

interface Running {
  record: any;
  script: Produced;
  call: Call;
}

const base64 = (bytes: Buffer | null) => bytes?.toString('base64') ?? null;

function isIntact({ key, value, headers }: Produced, raw: any) {
  const given = raw.headers.map((header: any) => ({ name: header.name, value: base64(header.value) }));
  return (
    base64(raw.key) === key &&
    base64(raw.value) === value &&
    JSON.stringify(given) === JSON.stringify(headers)
  );
}

function resultOf(failure: Failure | undefined): Call['result'] {
  if (failure === 'bug') return 'threw';
  if (failure === 'refused') return 'refused';
  return failure ? 'failed' : 'succeeded';
}

export function scriptedHandler(environment: Environment, dependency: Dependency, process: Process) {
  const { options, publishes, form, hasOnceStep, apiCall, sink, isChangeData, ignoresSignal, records } =
    environment.scenario;

  function begin(
    { name }: Produced,
    call: Pick<Call, 'route' | 'batch' | 'isAlone' | 'isIntact' | 'replay'>,
  ) {
    const { now } = environment.time;
    const invocation = process.invocation!;
    const isReplay = call.replay !== null;
    environment.calls.push({
      ...call,
      name,
      result: 'unfinished',
      isReplay,
      invocation,
      from: now,
      at: now,
      ended: 0,
    });
    // A blocked record may run from its copy in the table.
    if (invocation.via === 'queue' && !invocation.names.includes(name)) invocation.names.push(name);
    return environment.calls.at(-1)!;
  }

  function beginAll(route: string, given: readonly any[], replayOf: (record: any) => { id: string } | null) {
    const shared = { route, batch: dependency.nextCall(), isAlone: given.length === 1 };
    return given.map((record): Running => {
      const script = environment.recordsById.get(record.id)!;
      const own = { isIntact: isIntact(script, record.raw), replay: replayOf(record)?.id ?? null };
      return { record, script, call: begin(script, { ...shared, ...own }) };
    });
  }

  /** One call of the dependency, for one record or many. `settle` gets the failure that they all share, if any. */
  function callDependency(all: Running[], context: any, settle: (failure?: Failure) => void) {
    const has = (kind: Kind) => all.some(({ script }) => script.kind === kind);
    const act = () => {
      const outage = environment.outageOf('dependency');
      // An invocation that began before a bad deploy still runs the old code.
      const runsLatestCode = process.runtime.codeVersion === environment.codeVersion;
      const failure = dependency.errorIn(outage);
      if (failure && outage?.kills) process.die(true);
      else if (environment.outageOf('code') && runsLatestCode) return settle('bug');
      else if (has('exits')) process.die(false);
      else if (has('loops')) process.freeze();
      else return settle(failure ?? (dependency.isOverQuota() ? 'throttled' : undefined));
      return never();
    };
    const outages = [environment.outageOf('dependency'), ...all.map(({ script }) => apiOutageFor(script))];
    const hangingOutage = outages.find((outage) => outage?.hangs);
    const hangs = has('hangs') || hangingOutage;
    const takes = Math.max(...all.map(({ script }) => script.takes)) + all.length * (sink.perRecord ?? 0);
    if (takes === 0 && !hangs) return act();
    return new Promise<void>((resolve, reject) => {
      const cancel = hangs ? () => {} : process.after(takes, resolve);
      const answersAt = hangingOutage ? START + hangingOutage.to : environment.time.now + takes;
      const writeLate = () => {
        for (const { script } of all) if (script.kind === 'good') dependency.write(script);
        reject(context.signal.reason);
      };
      const abort = () => {
        cancel();
        for (const { script, call } of all)
          if (call.result === 'unfinished') dependency.end(script, call, 'failed', 'timeout');
        if (!ignoresSignal) reject(context.signal.reason);
        else if (!has('hangs'))
          process.after(
            Math.max(0, answersAt - environment.time.now) + environment.random.pick(LATE_MS),
            writeLate,
          );
      };
      if (context.signal.aborted) abort();
      else context.signal.addEventListener('abort', abort);
    }).then(act);
  }

  const apiOutageFor = ({ callsApi }: Produced) =>
    callsApi && apiCall !== 'registry' ? environment.outageOf('api') : undefined;

  function ownFailure({ script, call }: Running) {
    const failure = dependency.errorIn(apiOutageFor(script));
    if (failure && apiCall === 'step') call.step = 'enrich';
    return failure ?? dependency.ownFailure(script, call.isReplay);
  }

  function raise(failure: Failure, step: string | undefined, context: any) {
    const work = () => {
      throw ERRORS[failure];
    };
    return step ? context.step(step, work) : work();
  }

  function outputsOf({ record, script: { name, kind }, call: { isReplay, batch } }: Running) {
    const outputs = OUTPUT_TOPICS.map((topic) => ({
      topic,
      key: record.key,
      value: { name, isReplay, batch },
    }));
    return kind === 'output-too-large' ? [...outputs, { topic: 'files', value: TOO_LARGE }] : outputs;
  }

  function charge({ record, call }: Running, context: any) {
    const work = () => {
      call.ranStep = true;
      return BigInt(record.offset);
    };
    return Promise.resolve(context.step('charge', work, { once: true })).then((result) => {
      call.isIntact &&= result === BigInt(record.offset);
    });
  }

  // Nothing fences a frozen process from the user's database, so here it does not reach it.
  const mayRun = () => process.isRunning && !process.hasBeenReplaced;

  const processIn = (route: string) => (record: any, context: any) => {
    if (!mayRun()) return never();
    const running = beginAll(route, [record], () => context.replay)[0]!;
    const store = () =>
      callDependency([running], context, (shared) => {
        const failure = shared ?? ownFailure(running);
        dependency.end(running.script, running.call, resultOf(failure), failure);
        if (failure) raise(failure, running.call.step, context);
        if (publishes) for (const output of outputsOf(running)) context.publish(output);
      });
    return hasOnceStep ? charge(running, context).then(store) : store();
  };

  const processBatchIn = (route: string) => (batch: readonly any[], context: any) => {
    if (!mayRun()) return never();
    const all = beginAll(route, batch, (record) => record.replay);
    return callDependency(all, context, (shared) => {
      const own = all.map((running) => shared ?? ownFailure(running));
      const thrown = shared ?? (form === 'all-or-nothing batch' ? own.find(Boolean) : undefined);
      const step = all[own.indexOf(thrown)]?.call.step;
      for (const [index, running] of all.entries()) {
        const { record, script, call } = running;
        const failure = thrown ?? own[index];
        const isNeighbours = failure !== own[index] && resultOf(failure) !== 'failed';
        dependency.end(script, call, isNeighbours ? 'rolled back' : resultOf(failure), failure);
        call.step = thrown && step;
        call.isAlone ||= !thrown;
        if (!thrown && failure) context.fail(record, ERRORS[failure]);
        else if (!thrown && publishes)
          for (const output of outputsOf(running)) context.publish(record, output);
      }
      if (thrown) raise(thrown, step, context);
    });
  };

  /** JSON whose schema, for the records that call the API, must first be fetched from it. */
  function throughRegistry(): Format<unknown> {
    const plain = json();
    const decode: Format<unknown>['decode'] = (bytes, context) => {
      const value: any = plain.decode(bytes, context);
      if (!value.callsApi || !environment.outageOf('api') || !mayRun()) return value;
      const script = records.find(({ index }) => index === value.index)!;
      const call = begin(script, {
        route: 'main',
        batch: dependency.nextCall(),
        isAlone: true,
        isIntact: true,
        replay: null,
      });
      dependency.end(script, Object.assign(call, { step: 'decode' }), 'failed', 'no connection');
      throw REGISTRY_DOWN;
    };
    return { name: 'registered JSON', decode };
  }

  const codeOf = (route: string) =>
    form === 'process' ? { process: processIn(route) } : { processBatch: processBatchIn(route) };
  if (form !== 'routes' && apiCall !== 'route') {
    const value = isChangeData ? canal() : apiCall === 'registry' ? throughRegistry() : undefined;
    return consumer({ ...options, ...(value && { value }), ...(codeOf('main') as any) });
  }
  // One key's records are spread over the routes.
  const routes = [
    ...(apiCall === 'route' ? [route({ field: { callsApi: true }, ...(codeOf('api') as any) })] : []),
    ...(form === 'routes' ? [route({ field: { takes: 0 }, process: processIn('quick') })] : []),
    route({ topic: 'orders', ...(codeOf('main') as any) }),
  ];
  return consumer({ ...options, routes });
}
