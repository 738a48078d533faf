/** The user's code: it does what each record's script says, and notes what it did. */
import { BusinessRuleError, consumer } from '../../shared/entry/index.js';
import type { Call } from './history.js';
import type { Process } from './process.js';
import type { World } from './world.js';

const NEVER = new Promise<never>(() => {});
const refusedConnection = () => Object.assign(new Error('connect ECONNREFUSED'), { code: 'ECONNREFUSED' });

export function scriptedHandler(world: World) {
  const { records, options, publishes } = world.scenario;
  const produced = new Map(records.map((record) => [record.name, record]));
  const failures = new Map<string, number>();
  let ended = 0;

  function isIntact(name: string, raw: any) {
    const { key, value, headers } = produced.get(name)!;
    const base64 = (bytes: Buffer | null) => bytes?.toString('base64') ?? null;
    const given = raw.headers.map((header: any) => ({ name: header.name, value: base64(header.value) }));
    return (
      base64(raw.key) === key &&
      base64(raw.value) === value &&
      JSON.stringify(given) === JSON.stringify(headers)
    );
  }

  return consumer({
    ...options,
    process(record: any, context) {
      const process: Process = (context.lambda as any).process;
      if (!process.isRunning) return NEVER;
      const { nature, fails, takes } = record.value;
      const name = `${record.partition}@${record.offset}`;
      const isReplay = context.replay !== null;
      const call: Call = {
        name,
        result: 'unfinished',
        isReplay,
        isIntact: isIntact(name, record.raw),
        via: (context.lambda as any).via,
        at: world.time.now,
        ended: 0,
      };
      world.calls.push(call);

      const end = (result: Call['result'], error?: Error) => {
        Object.assign(call, { result, at: world.time.now, ended: ++ended });
        if (error) throw error;
      };
      const act = () => {
        const outage = world.outageOf('dependency');
        const isDown = outage !== undefined && world.dice.chance(outage.share ?? 1);
        if (isDown && outage.kills) {
          process.die(true);
          return NEVER;
        }
        if (world.outageOf('code')) end('threw', new TypeError('order.lines is not iterable'));
        if (nature === 'exits') process.die(false);
        if (nature === 'loops') process.freeze();
        if (nature === 'exits' || nature === 'loops') return NEVER;
        const failsNow = nature === 'flaky' && (failures.get(name) ?? 0) < fails;
        if (failsNow) failures.set(name, (failures.get(name) ?? 0) + 1);
        if (failsNow || nature === 'never-passes' || isDown) end('failed', refusedConnection());
        if (nature === 'refused' || (nature === 'refused-until-replayed' && !isReplay)) {
          end('refused', new BusinessRuleError('no'));
        }
        if (nature === 'bug') end('threw', new TypeError('undefined is not a function'));
        if (publishes) context.publish({ topic: 'results', key: record.key, value: { name, isReplay } });
        return end('succeeded');
      };

      const hangs = nature === 'hangs' || world.outageOf('dependency')?.hangs;
      if (takes === 0 && !hangs) return act();
      return new Promise<void>((resolve, reject) => {
        const cancel = hangs ? () => {} : process.after(takes, resolve);
        context.signal.addEventListener('abort', () => {
          cancel();
          call.result = 'failed';
          reject(context.signal.reason);
        });
      }).then(act);
    },
  });
}
