/** How a run treated its good records, and what it cost. Times are milliseconds. */
import type { History } from './history.js';
import { gather } from './observed.js';

export function figuresOf({ produced, calls, letters, cost, invocations }: History) {
  const lettersOf = gather(letters, (letter) => letter.name);
  const successes = calls.filter((call) => call.result === 'succeeded');
  const successesOf = gather(successes, (call) => call.name);
  const good = produced.filter((record) => record.kind === 'good');
  const done = good.flatMap(({ name, at, callsApi }) => {
    const [success] = successesOf(name);
    return success ? [{ callsApi, arrivedAt: at, doneAt: success.at, via: success.invocation.via }] : [];
  });
  return {
    records: produced.length,
    goodDeadLettered: good.filter(({ name }) => lettersOf(name).length > 0).length,
    goodThroughQueue: done.filter(({ via }) => via === 'queue').length,
    calls: calls.length,
    successes: successes.length,
    invocations: invocations.length,
    ...cost,
    /** The longest wait of a good record, counted from its arrival or from `time`, whichever is later. */
    longestWaitAfter: (time: number) =>
      done.reduce((most, { arrivedAt, doneAt }) => Math.max(most, doneAt - Math.max(arrivedAt, time)), 0),
    /** The same, of those that do not call the API. */
    longestWaitWithoutApi: done.reduce(
      (most, { callsApi, arrivedAt, doneAt }) => (callsApi ? most : Math.max(most, doneAt - arrivedAt)),
      0,
    ),
    /** Of the first good record to be done at or after `time`. */
    firstDoneAfter: (time: number) =>
      done.reduce((first, { doneAt }) => (doneAt >= time ? Math.min(first, doneAt - time) : first), Infinity),
  };
}
