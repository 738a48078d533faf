import type { Envelope } from '../envelope/envelope.js';
import type { Selection } from './selection.js';

function among(wanted: readonly string[] | undefined): (value: string | null) => boolean {
  const set = new Set<string | null>(wanted);
  return wanted ? (value) => set.has(value) : () => true;
}

function beginningWith(prefixes: readonly string[] | undefined): (id: string) => boolean {
  const set = new Set(prefixes);
  const lengths = [...new Set(prefixes?.map((prefix) => prefix.length))];
  return prefixes ? (id) => lengths.some((length) => set.has(id.slice(0, length))) : () => true;
}

export function matcher(selection: Selection): (envelope: Envelope) => boolean {
  const { from = Number.NEGATIVE_INFINITY, to = Number.POSITIVE_INFINITY } = selection;
  const within = (time: number): boolean => time >= from && time <= to;
  const inWindow = (envelope: Envelope): boolean => {
    if (selection.recordTime) return within(envelope.source.timestamp);
    // So the window of a replay also finds what that replay quarantined.
    return (
      within(Date.parse(envelope.failed_at)) || within(Date.parse(envelope.replay?.first_failed_at ?? ''))
    );
  };
  const errorType = among(selection.errorTypes);
  const tier = among(selection.tiers);
  const fingerprint = among(selection.fingerprints);
  const step = among(selection.steps);
  const topic = among(selection.topics);
  const key = among(selection.keys);
  const id = beginningWith(selection.ids);
  return (envelope) =>
    errorType(envelope.error_type) &&
    tier(envelope.tier) &&
    fingerprint(envelope.fingerprint) &&
    step(envelope.failed_step) &&
    topic(envelope.source.topic) &&
    key(envelope.source.key) &&
    id(envelope.id) &&
    inWindow(envelope);
}
