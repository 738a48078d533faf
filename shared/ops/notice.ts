/** The message that follows an alarm and says what is behind it. */

import { iso, type Selection } from '../archive/selection.js';
import { selectionFlags } from '../archive/selection-flags.js';
import { DlqError } from '../base/dlq-error.js';
import { HOUR } from '../base/limits.js';
import { shellCommand } from '../base/shell-command.js';
import type { Runtime } from '../pipeline/runtime.js';
import {
  ANY_ALARM_PREFIX,
  alarmPrefix,
  DIAGNOSED_ALARMS,
  type DiagnosisScope,
  isDiagnosed,
  STOPPED_ALARM,
  WAITING_ALARMS,
} from './alarm-names.js';
import { type DiagnosedCause, type Diagnosis, diagnose } from './diagnosis.js';
import { DIAGNOSIS_LOOKBACK_MS, DIAGNOSIS_MAX_CAUSES } from './limits.js';
import type { Health } from './status.js';
import { REASONS, readWaiting, type WaitingCause } from './waiting/waiting.js';

type Dependencies = Pick<Runtime, 'pipeline' | 'archive' | 'state' | 'queue' | 'clock'>;

/** What CloudWatch sends to a function that is an alarm's action. */
export interface AlarmEvent {
  time?: string;
  alarmData?: { alarmName?: string; state?: { value?: string; timestamp?: string } };
}

export interface Notice {
  subject: string;
  message: string;
}

/** A name is the handler's own text: it must not start a line that looks like one of ours. */
const oneLine = (text: string): string => text.replace(/[\p{C}\p{Zl}\p{Zp}]+/gu, ' ');

function command(name: string, pipeline: string, selection: Selection): string {
  return shellCommand(['dlq', name, '--pipeline', pipeline, ...selectionFlags(selection)]);
}

function describeCause(pipeline: string, diagnosis: Diagnosis, cause: DiagnosedCause, index: number): string {
  const { fingerprint, errorType, step, errorName, count, began, version } = cause;
  // No end, so that the line also selects what fails until the fix is out.
  const selection: Selection = {
    from: Date.parse(began),
    quarantined: diagnosis.selection.quarantined,
    fingerprints: [fingerprint],
  };
  return [
    oneLine(`${index + 1}. ${count} x ${errorType}: ${errorName} in step "${step}" (${fingerprint})`),
    oneLine(`   Began ${began}, under function version ${version}`),
    `   Read:       ${command('list', pipeline, selection)}`,
    `   Once fixed: ${command('replay', pipeline, selection)}`,
  ].join('\n');
}

function describe(pipeline: string, diagnosis: Diagnosis): string[] {
  const { selection, records, causeCount, causes, countedAll, tracedAll, unreadable } = diagnosis;
  const window = `From ${iso(selection.from)} to ${iso(selection.to)}`;
  const top = command('top', pipeline, selection);
  const notes = [
    causeCount > causes.length && `Only the ${causes.length} largest causes are shown. All of them: ${top}`,
    !countedAll && `There was too much to read in time, so the counts are lower bounds. Exact ones: ${top}`,
    !tracedAll && 'There was too much history to read in time, so a cause may have begun earlier.',
    unreadable > 0 && `Objects that could not be read: ${unreadable}. To name them: ${top}`,
  ].filter((note) => note !== false);
  if (records === 0 && countedAll) {
    return [
      `${window} the archive shows no open record. If S3 cannot be written, they wait on the retry queue.`,
      `Check: dlq doctor --pipeline ${pipeline}`,
      ...notes,
    ];
  }
  return [
    `${window}${selection.quarantined ? ', in quarantine' : ''}. Records: ${records}. Causes: ${causeCount}.`,
    ...causes.map((cause, index) => describeCause(pipeline, diagnosis, cause, index)),
    ...notes,
    `"Began" looks back ${DIAGNOSIS_LOOKBACK_MS / HOUR} hours. Error messages are left out, since they may quote a record.`,
  ];
}

function notAnAlarm(prefix: string): DlqError {
  return new DlqError(
    'NOT_AN_ALARM',
    `This function explains some of the alarms under ${prefix}, and the event is from none of them. Remove it from the actions of other alarms.`,
  );
}

/** The pipeline that an alarm belongs to. */
export function pipelineOf(event: AlarmEvent): string {
  const name = event?.alarmData?.alarmName ?? '';
  const [, pipeline] = name.split('/');
  if (pipeline && name.startsWith(ANY_ALARM_PREFIX)) return pipeline;
  throw notAnAlarm(ANY_ALARM_PREFIX);
}

async function describeRecords(
  runtime: Dependencies,
  scopes: DiagnosisScope[],
  at: number,
): Promise<string[]> {
  const diagnoses = await Promise.all(scopes.map((scope) => diagnose(runtime, scope, at)));
  const found = diagnoses.filter(({ records, countedAll }) => records > 0 || !countedAll);
  return (found.length > 0 ? found : diagnoses.slice(0, 1)).flatMap((one) => describe(runtime.pipeline, one));
}

function describeWait({ fingerprint, records, reasons, since, sample }: WaitingCause, index: number): string {
  const error = sample ? `${sample.errorName} in step "${sample.step}" ` : '';
  const why = Object.entries(reasons).map(
    ([reason, count]) => `${count} ${REASONS[reason as keyof typeof REASONS]}`,
  );
  return [
    oneLine(`${index + 1}. ${records} x ${error}(${fingerprint ?? 'not tried yet'}), since ${since}`),
    `   ${why.join('; ')}`,
  ].join('\n');
}

async function describeWaiting(runtime: Dependencies): Promise<string[]> {
  const { records, causes, doubt } = await readWaiting(runtime, { mask: null, keys: 0 });
  return [
    `Records that wait: ${records}. Causes: ${causes.length}.${doubt ? ` ${doubt}` : ''}`,
    ...causes.slice(0, DIAGNOSIS_MAX_CAUSES).map(describeWait),
    `For each error's message and stack: dlq waiting --pipeline ${runtime.pipeline}`,
  ];
}

function describeHealth(pipeline: string, { problems }: Health): string[] {
  if (problems.length === 0) return ['The pipeline is running again.'];
  return [problems.map(oneLine).join('\n'), `For the fix: dlq doctor --pipeline ${pipeline}`];
}

/**
 * Null for a change of state that needs no diagnosis.
 *
 * @param readHealth For a platform's one alarm that stands for every pause and stopped mapping.
 */
export async function noticeFor(
  runtime: Dependencies,
  event: AlarmEvent,
  readHealth?: () => Promise<Health>,
): Promise<Notice | null> {
  const { alarmName = '', state } = event?.alarmData ?? {};
  const prefix = alarmPrefix(runtime.pipeline);
  const alarm = alarmName.startsWith(prefix) ? alarmName.slice(prefix.length) : '';
  if (!isDiagnosed(alarm)) throw notAnAlarm(prefix);
  if (state?.value !== 'ALARM') return null;
  // Lambda may deliver the event minutes late, and the window is the alarm's.
  const at = Date.parse(state.timestamp ?? event.time ?? '') || runtime.clock.now();
  let paragraphs: string[];
  if (WAITING_ALARMS.includes(alarm)) paragraphs = await describeWaiting(runtime);
  else if (alarm === STOPPED_ALARM && readHealth)
    paragraphs = describeHealth(runtime.pipeline, await readHealth());
  else paragraphs = await describeRecords(runtime, DIAGNOSED_ALARMS.get(alarm) ?? [], at);
  return {
    subject: `Causes of ${alarmName}`,
    message: [`The alarm ${alarmName} has fired.`, ...paragraphs].join('\n\n'),
  };
}
