/** Compares the user's table and output topics with those of a run that has no faults. */
import type { History, Produced } from './history.js';
import { gather, isClean, type Observed } from './observed.js';
import { OUTPUT_TOPICS, rowOf } from './scenario.js';

/** A loop that takes each record once, in order. */
export function runWithoutFaults(records: Produced[], rules: Pick<History, 'ordering' | 'stale'>) {
  const store = new Map<string, string>();
  const processed = records.filter(({ kind }) => kind !== 'tombstone');
  for (const record of processed) {
    if (record.deletes) store.delete(rowOf(record, rules));
    else store.set(rowOf(record, rules), record.name);
  }
  return { store, outputs: processed.map(({ name }) => name) };
}

/** An open dead letter is left out of the comparison, though a delivery of it may have reached the table. */
function checkStore(observed: Observed) {
  const { history } = observed;
  const settled = history.produced.filter(({ name }) => !observed.isOpenLetter(name));
  const expected = runWithoutFaults(settled, history).store;
  const writersOf = gather(history.produced, (record) => rowOf(record, history));
  for (const row of new Set([...expected.keys(), ...history.store.keys()])) {
    const found = history.store.get(row);
    if (found === expected.get(row)) continue;
    const writers = writersOf(row).filter(({ kind }) => kind !== 'tombstone');
    const lastSettled = writers.findLastIndex(({ name }) => !observed.isOpenLetter(name));
    if (writers.slice(lastSettled + 1).some(({ name, deletes }) => found === (deletes ? undefined : name)))
      continue;
    observed.find(
      'wrong result',
      `the row ${row} ends as ${found}, and with no faults as ${expected.get(row)}`,
    );
  }
}

function checkSequence(observed: Observed, names: string[], what: string, by = observed.sequenceOf) {
  const newest = new Map<string, Produced>();
  for (const record of names.map((name) => observed.byName.get(name)!)) {
    const sequence = by.call(observed, record);
    const ahead = newest.get(sequence);
    if (ahead && ahead.index > record.index)
      observed.find('out of order', `the ${what} of ${record.name} came after that of ${ahead.name}`);
    else newest.set(sequence, record);
  }
}

const firstsOf = (names: string[]) => [...new Set(names)];
const lastsOf = (names: string[]) => firstsOf(names.toReversed()).reverse();

/** A redelivery may repeat a key's latest records, so their first runs are in order, and so are their last. */
function checkOrder(observed: Observed, runs: { name: string; isReplay: boolean }[], what: string) {
  const { ordering, stale, runsBatches, erasedKey } = observed.history;
  // Only under strict ordering does a dead letter keep its place.
  const keepsPlace = (name: string) =>
    observed.lettersOf(name).length === 0 ||
    (ordering === 'strict' &&
      !observed.isOpenLetter(name) &&
      (observed.byName.get(name)!.key ?? '') !== erasedKey);
  const names = runs.map(({ name }) => name).filter(keepsPlace);
  // A record may be given up, and pass on a redelivery because that was never stored. Its followers then run again.
  const mayHaveBeenGivenUp = (name: string) =>
    ordering !== 'strict' &&
    observed.callsOf(name).some(({ result, invocation }) => result !== 'succeeded' && !isClean(invocation));
  if (what !== 'success' || !runsBatches)
    checkSequence(
      observed,
      firstsOf(names).filter((name) => !mayHaveBeenGivenUp(name)),
      `first ${what}`,
    );
  checkSequence(observed, lastsOf(names), `last ${what}`);

  if (stale === 'skip' && ordering !== 'invocation') {
    const settled = runs.map(({ name }) => name).filter((name) => !observed.isOpenLetter(name));
    checkSequence(observed, lastsOf(settled), `last ${what}`, ({ subject, name }) => subject ?? name);
  }
}

/** Nothing of a key is done while an earlier record of it is not. */
function checkStrictness(observed: Observed) {
  const { produced, erasedKey, runsBatches, publishes } = observed.history;
  const hasSucceeded = ({ name }: Produced) =>
    observed.callsOf(name).some(({ result }) => result === 'succeeded');
  const isDone = (record: Produced) =>
    publishes ? observed.outputsOf(record.name).length > 0 : hasSucceeded(record);
  for (const record of produced.filter(isDone)) {
    if (record.key !== null && record.key === erasedKey) continue;
    const skipped = observed.aheadOf(record).find((ahead) => ahead.kind !== 'tombstone' && !isDone(ahead));
    // A batch handler may have been given both in one call. The later one must then be a dead letter too.
    if (skipped && !(runsBatches && !publishes && observed.isOpenLetter(record.name)))
      observed.find('out of order', `${record.name} passed the dead letter ${skipped.name}`);
  }
}

/** Where no record of a batch had to wait, its outputs are in the order of their partitions, whatever their keys. */
function checkOutputsOfBatches(observed: Observed) {
  const { calls, outputs, invocations } = observed.history;
  const invocationOf = new Map(calls.map(({ batch, invocation }) => [batch, invocation]));
  const troubled = new Set(
    calls.filter(({ result }) => result !== 'succeeded').map((call) => call.invocation),
  );
  const numbers = new Map(invocations.map((invocation, index) => [invocation, `${index}`]));
  const outputsOf = gather(outputs, ({ batch, topic }) => numbers.get(invocationOf.get(batch)!) + topic);
  for (const [invocation, number] of numbers) {
    if (invocation.via !== 'kafka' || !isClean(invocation) || troubled.has(invocation)) continue;
    const names = outputsOf(number + OUTPUT_TOPICS[0]).map(({ name }) => name);
    if (names.some((name) => observed.mayHaveComeAgain(name))) continue;
    checkSequence(observed, names, 'output', ({ partition }) => `${partition}`);
  }
}

function checkOutputCounts(observed: Observed) {
  const { produced, isExactlyOnce } = observed.history;
  for (const { name, kind } of produced) {
    const counts = OUTPUT_TOPICS.map(
      (on) => observed.outputsOf(name).filter(({ topic }) => topic === on).length,
    );
    if (isExactlyOnce && Math.max(...counts) > 1)
      observed.find('duplicated', `an output of ${name} was published ${Math.max(...counts)} times`);
    if (counts.includes(0) && Math.max(...counts) > 0)
      observed.find('wrong result', `only some outputs of ${name} (${kind}) were published`);
  }
}

export function checkResults(observed: Observed) {
  const { calls, outputs, ordering } = observed.history;
  checkStore(observed);
  const successes = calls.filter(({ result }) => result === 'succeeded').sort((a, b) => a.ended - b.ended);
  checkOrder(observed, successes, 'success');
  for (const on of OUTPUT_TOPICS) {
    checkOrder(
      observed,
      outputs.filter(({ topic }) => topic === on),
      'output',
    );
  }
  if (ordering === 'strict') checkStrictness(observed);
  if (outputs.length === 0) return;
  checkOutputsOfBatches(observed);
  checkOutputCounts(observed);
}
