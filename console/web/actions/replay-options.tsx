import type { VNode } from 'preact';
import {
  CANARY_SAMPLE,
  DEFAULT_CONCURRENCY,
  DEFAULT_MAX_FAILURE_RATE,
  DEFAULT_RATE,
} from '../../../shared/replay/limits.js';
import type { ReplayInput } from '../../../shared/replay/request.js';
import type { Session } from '../../server/protocol.js';
import { ignoreEnter, Tick } from '../parts/fields.js';

interface OptionsProps {
  session: Session;
  options: ReplayInput;
  onChange(options: ReplayInput): void;
}

export function ReplayOptions({ session, options, onChange }: OptionsProps): VNode {
  const isLocal = session.kind === 'local';
  const set =
    (name: keyof ReplayInput) =>
    ({ currentTarget }: Event): void =>
      onChange({ ...options, [name]: (currentTarget as HTMLInputElement).value.trim() || undefined });
  const field = (name: keyof ReplayInput, label: string, usual: string | number): VNode => (
    <label class="field">
      {label}
      <input placeholder={String(usual)} onInput={set(name)} onKeyDown={ignoreEnter} />
    </label>
  );
  const choice = (name: keyof ReplayInput, label: string, choices: [string, string][]): VNode => (
    <label class="field">
      {label}
      <select onChange={set(name)} onKeyDown={ignoreEnter}>
        {choices.map(([value, text]) => (
          <option key={value} value={value}>
            {text}
          </option>
        ))}
      </select>
    </label>
  );
  const check = (name: 'canary' | 'rerunSteps', usual: boolean, label: string): VNode => (
    <Tick checked={options[name] ?? usual} onChange={(isOn) => onChange({ ...options, [name]: isOn })}>
      {label}
    </Tick>
  );
  return (
    <details>
      <summary>Pace and safeguards</summary>
      <div class="fields">
        {field('rate', 'Rate, in records a second', isLocal ? 'no limit' : DEFAULT_RATE)}
        {field('ramp', 'Ramp, such as 5m', 'none')}
        {field('concurrency', 'Concurrency', isLocal ? 1 : DEFAULT_CONCURRENCY)}
        {field('startAt', 'Start at (UTC), such as 03:00', 'now')}
        {field('maxFailureRate', 'Max failure rate, in per cent', DEFAULT_MAX_FAILURE_RATE * 100)}
        {session.replayTopics.length > 0 &&
          !options.source &&
          choice('toTopic', 'Send to', [
            ['', "The pipeline's handler"],
            ...session.replayTopics.map((topic): [string, string] => [topic, `The topic ${topic}`]),
          ])}
      </div>
      {check(
        'canary',
        true,
        `Canary: try ${CANARY_SAMPLE} records of each cause first, and hold back a cause that still fails`,
      )}
      {!options.source && check('rerunSteps', false, 'Run finished once-only steps again')}
    </details>
  );
}
