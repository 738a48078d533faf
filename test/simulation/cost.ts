/** Judges whether cost followed the work, and whether the handler's rate was kept. */
import type { History, Produced } from './history.js';
import { type Finding, gather, isClean } from './observed.js';
import { MINUTE, type Outage, SECOND } from './scenario.js';

/** Waits may start this short, and must then double. */
const FIRST_WAIT = 15 * SECOND;
/** They need grow no longer, since all must be done this soon after an outage. */
const LONGEST_WAIT = 10 * MINUTE;
/** A pipeline that waits may try one record this often, to learn when to go on. */
const PROBE_INTERVAL = 10 * SECOND;
/** A quota may pass within seconds, so a throttled dependency is asked by each process of the retry function. */
const THROTTLED_PROBES = 5;
/** How far a run may exceed the least that would do, and what it may cost however small it is. */
const SLACK = 2;
const FIXED_COST = 20;
/** Each is taken and given back: the claims on its message and on a spare copy, its key's lease, its crash marker. */
const WRITES_PER_TRY = 8;

/** What a step of a replay writes for itself, when it is repeated. */
const TRIES_OF_A_STEP = 4;

const sum = (numbers: number[]) => numbers.reduce((a, b) => a + b, 0);
const wakesIn = (waited: number) => Math.log2(1 + waited / FIRST_WAIT) + waited / LONGEST_WAIT;

/** For each measure: what the run cost, and the most that its records and faults explain. */
export function costsOf(history: History) {
  const { produced, calls, invocations, outages, rewinds, retries, runsBatches, cost } = history;
  const live = calls.filter(({ isReplay }) => !isReplay);
  const callsOf = gather(live, (call) => call.name);
  const failing = produced.filter(({ name }) => callsOf(name).some(({ result }) => result !== 'succeeded'));
  const lettersOf = gather(history.letters, (letter) => letter.name);
  const waitOf = ({ name, at }: Produced) =>
    Math.max(
      at,
      callsOf(name).at(-1)?.at ?? 0,
      ...lettersOf(name).map(({ failed_at }) => Date.parse(failed_at)),
    ) - at;
  const wakesOf = (records: Produced[]) => sum(records.map((record) => wakesIn(waitOf(record))));
  const redelivered = sum(
    [...invocations.filter((invocation) => !isClean(invocation)), ...rewinds].map(({ names }) =>
      Math.max(1, names.length),
    ),
  );

  // In a partial outage a record needs 1 / (1 - share) tries on average.
  const share = Math.max(0, ...outages.map((outage) => outage.share ?? 0));
  const probesIn = ({ from, to, error }: Outage) =>
    ((to - from) / PROBE_INTERVAL) * (error === 'throttled' ? THROTTLED_PROBES : 1);
  const probes = failing.length > 0 ? sum(outages.map(probesIn)) : 0;
  const replayed =
    calls.length -
    live.length +
    history.failedReplaySteps.length * (history.letters.length + TRIES_OF_A_STEP);
  const tries =
    produced.length + failing.length * (retries + 1 / (1 - share)) + replayed + redelivered + probes;
  // With key ordering, a batch handler runs again what followed a failed record.
  const reruns =
    runsBatches && history.ordering !== 'invocation'
      ? live.filter(({ result }) => result !== 'succeeded').length * produced.length
      : 0;
  const handlerCalls = new Set(calls.map(({ batch }) => batch)).size;
  const successes = live.filter(({ result }) => result === 'succeeded').length;
  return {
    successes: { spent: successes, allowed: 1.5 * produced.length + redelivered + reruns },
    calls: { spent: handlerCalls, allowed: SLACK * (tries + wakesOf(failing)) },
    messages: { spent: cost.messages, allowed: SLACK * (tries + wakesOf(produced)) },
    'table writes': { spent: cost.tableWrites, allowed: WRITES_PER_TRY * (tries + wakesOf(produced)) },
  };
}

/** Over any stretch of this length, with one second's worth to spare. */
const RATE_WINDOW_SECONDS = 10;

export function checkRate({ rate, calls, invocations }: History): Finding[] {
  // The table shares the rate out.
  if (rate === null || invocations.some(({ tableFailed }) => tableFailed)) return [];
  const most = Math.ceil(rate * (RATE_WINDOW_SECONDS + 1));
  const isBurst = calls.some(
    ({ from }, index) => index >= most && from - calls[index - most]!.from < RATE_WINDOW_SECONDS * SECOND,
  );
  return isBurst
    ? [
        {
          fault: 'too fast',
          detail: `over ${most} records ran in ${RATE_WINDOW_SECONDS} s, at a rate of ${rate}`,
        },
      ]
    : [];
}

export function checkCost(history: History): Finding[] {
  return Object.entries(costsOf(history))
    .filter(([, { spent, allowed }]) => spent > allowed + FIXED_COST)
    .map(([what, { spent, allowed }]) => ({
      fault: 'too costly',
      detail: `${spent} ${what} for ${history.produced.length} records, where ${Math.round(allowed)} would do`,
    }));
}
