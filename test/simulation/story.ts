/** A run in lines that a person can follow. */
import type { History } from './history.js';
import { type Scenario, SECOND } from './scenario.js';
import { START } from './timeline.js';

const isSet = (value: unknown) => (Array.isArray(value) ? value.length > 0 : value);
const brief = (fields: object) =>
  JSON.stringify(Object.fromEntries(Object.entries(fields).filter(([, value]) => isSet(value)))).replaceAll(
    '"',
    '',
  );

export function storyOf({ records, faults, ...settings }: Scenario, history: History, logs: any[]) {
  const events = [
    ...history.produced.map(({ at, name, subject, kind, error, fails, takes, callsApi, deletes, rewind }) => {
      const failure = (kind === 'flaky' || kind === 'always-fails') && { error, fails };
      return {
        at,
        text: `${name} arrives ${brief({ subject, kind, ...failure, takes, callsApi, deletes, rewind })}`,
      };
    }),
    ...history.invocations.flatMap(({ from, to, via, process, names, result, metFault }) => [
      { at: from, text: `process ${process} gets from ${via}: ${names.join(' ')}` },
      ...(result === 'returned' && !metFault
        ? []
        : [{ at: to, text: `process ${process} ${result}${metFault ? ', with a fault' : ''}` }]),
    ]),
    ...history.calls.map(({ at, name, result, error, replay, batch, invocation }) => {
      return {
        at,
        text: `  ${name} ${result} ${brief({ error, replay, call: batch, process: invocation.process })}`,
      };
    }),
    ...[...history.letters, ...history.quarantined].map(
      ({ failed_at, name, error_type, failed_step, object }) => {
        return {
          at: Date.parse(failed_at),
          text: `  ${name} is in ${object.split('/')[0]}: ${error_type} at ${failed_step}`,
        };
      },
    ),
    ...history.ledger.map(({ at, name, event }) => ({
      at: Date.parse(at),
      text: `  ${name} is ${event} in the ledger`,
    })),
    ...logs.flatMap(({ at, message, thrown }) => {
      return message || thrown
        ? [{ at: START + at, text: `  log: ${String(message ?? thrown).slice(0, 120)}` }]
        : [];
    }),
  ];
  return [
    brief(settings),
    brief(faults),
    ...events
      .sort((a, b) => a.at - b.at)
      .map(({ at, text }) => `${((at - START) / SECOND).toFixed(2).padStart(10)} ${text}`),
    `outputs: ${history.outputs.flatMap(({ topic, name }) => (topic === 'results' ? name : [])).join(' ')}`,
  ];
}
