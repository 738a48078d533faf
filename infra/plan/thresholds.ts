import { Duration } from 'aws-cdk-lib';
import { invalidOption } from '../../shared/base/dlq-error.js';
import type { AlarmThresholds, MonitoringOptions } from './monitoring-props.js';

export type Thresholds = Required<AlarmThresholds>;

export function sourceRetentionOf({ sourceRetention = Duration.days(1) }: MonitoringOptions): Duration {
  checkDuration('sourceRetention', sourceRetention);
  return sourceRetention;
}

function checkDuration(name: string, value: unknown): void {
  const duration = value as Duration | null;
  if (typeof duration?.toMilliseconds !== 'function' || duration.isUnresolved()) {
    throw invalidOption(name, 'must be a Duration that is known at synth, such as Duration.hours(1)');
  }
}

function checkNumber(name: string, value: unknown): void {
  if (typeof value !== 'number' || !Number.isFinite(value) || value < 0) {
    throw invalidOption(name, `must be a number from 0 up, not ${String(value)}`);
  }
}

export function resolveThresholds(options: MonitoringOptions): Thresholds {
  const defaults: Thresholds = {
    warningPercent: 1,
    criticalPercent: 5,
    deadLetters: 100,
    unknownFailures: 0,
    quarantined: 0,
    lastResort: 0,
    owedAge: Duration.minutes(15),
    retryAge: Duration.minutes(30),
    holdAge: Duration.minutes(15),
    lag: 10_000,
    functionErrors: 0,
    throttles: 0,
    failedReplays: 0,
    pauseAge: Duration.seconds(Math.floor(seconds(sourceRetentionOf(options)) / 4)),
  };
  const given = Object.entries(options.alarmThresholds ?? {}).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) {
    if (!Object.hasOwn(defaults, name)) {
      throw invalidOption(`alarmThresholds.${name}`, `is none of ${Object.keys(defaults).join(', ')}`);
    }
    const check = typeof defaults[name as keyof Thresholds] === 'number' ? checkNumber : checkDuration;
    check(`alarmThresholds.${name}`, value);
  }
  const thresholds: Thresholds = { ...defaults, ...Object.fromEntries(given) };
  const { warningPercent, criticalPercent } = thresholds;
  if (warningPercent > criticalPercent) {
    throw invalidOption(
      'alarmThresholds.warningPercent',
      `is ${warningPercent}, which is above criticalPercent (${criticalPercent}). Set both, with the warning first`,
    );
  }
  if (criticalPercent >= 100) {
    throw invalidOption(
      'alarmThresholds.criticalPercent',
      'must be under 100, or the alarm could stay quiet while nothing succeeds',
    );
  }
  return thresholds;
}

export function seconds(duration: Duration): number {
  return duration.toSeconds({ integral: false });
}
