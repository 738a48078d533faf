/** What the handler calls: a database for every record, and an API for some. They decide how each call ends. */
import { BusinessRuleError } from '../../shared/entry/index.js';
import type { Environment } from './environment.js';
import type { Call, Produced } from './history.js';
import { type Outage, rowOf, rulesOf, SECOND } from './scenario.js';

const errorWith = (message: string, fields: object) => Object.assign(new Error(message), fields);

/** Made once, since a stack trace costs more than the rest of a call. */
export const ERRORS = {
  'no connection': errorWith('connect ECONNREFUSED 10.0.0.7:5432', { code: 'ECONNREFUSED' }),
  reset: errorWith('read ECONNRESET', { code: 'ECONNRESET' }),
  throttled: errorWith('Request failed with status code 429', { status: 429 }),
  'server error': errorWith('Request failed with status code 500', { status: 500 }),
  refused: new BusinessRuleError('no'),
  bug: new TypeError('undefined is not a function'),
};
export type Failure = keyof typeof ERRORS;

export class Dependency {
  readonly #environment: Environment;
  readonly #failures = new Map<string, number>();
  #quota = { second: 0, used: 0 };
  #calls = 0;
  #ended = 0;

  constructor(environment: Environment) {
    this.#environment = environment;
  }

  nextCall() {
    return ++this.#calls;
  }

  /** The error that this call meets, if the outage is on and strikes it. */
  errorIn(outage: Outage | undefined): Failure | undefined {
    const strikes = outage !== undefined && this.#environment.random.chance(outage.share ?? 1);
    return strikes ? (outage.error ?? 'no connection') : undefined;
  }

  isOverQuota() {
    const { scenario, time } = this.#environment;
    const second = Math.floor(time.now / SECOND);
    if (second !== this.#quota.second) this.#quota = { second, used: 0 };
    return ++this.#quota.used > (scenario.sink.quota ?? Infinity);
  }

  ownFailure({ name, kind, fails, error }: Produced, isReplay: boolean): Failure | undefined {
    const failures = this.#failures.get(name) ?? 0;
    if (kind === 'flaky' && failures < fails) {
      this.#failures.set(name, failures + 1);
      return error;
    }
    if (kind === 'always-fails') return error;
    if (kind === 'refused' || (kind === 'refused-until-replayed' && !isReplay)) return 'refused';
    return kind === 'bug' ? 'bug' : undefined;
  }

  /** A record that succeeds is written to the user's table. */
  end(record: Produced, call: Call, result: Call['result'], error?: Call['error']) {
    Object.assign(call, { result, error, at: this.#environment.time.now, ended: ++this.#ended });
    if (result === 'succeeded') this.write(record);
  }

  write(record: Produced) {
    const { table, scenario } = this.#environment;
    const row = rowOf(record, rulesOf(scenario));
    if (record.deletes) table.delete(row);
    else table.set(row, record.name);
  }
}
