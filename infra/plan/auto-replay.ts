import { invalidOption } from '../../shared/base/dlq-error.js';
import { DEFAULT_HEAL_SETTINGS, type HealSettings } from '../../shared/replay/heal/settings.js';
import { MAX_RATE, MIN_RATE } from '../../shared/replay/limits.js';
import { checkDuration } from './check-props.js';
import type { PipelineProps } from './props.js';

const FORM = 'should be true, or { afterOutage, afterDeploy, rate, maxAge }';

export function healSettingsOf({ autoReplay }: PipelineProps): HealSettings | undefined {
  if (!autoReplay) return undefined;
  if (autoReplay === true) return DEFAULT_HEAL_SETTINGS;
  if (typeof autoReplay !== 'object') throw invalidOption('autoReplay', FORM);
  const defaults = DEFAULT_HEAL_SETTINGS;
  const {
    afterDeploy = defaults.afterDeploy,
    afterOutage = defaults.afterOutage,
    rate = defaults.rate,
    maxAge,
    ...others
  } = autoReplay;
  if (Object.keys(others).length > 0) throw invalidOption('autoReplay', FORM);
  if (!afterDeploy && !afterOutage) {
    throw invalidOption(
      'autoReplay',
      'has both afterDeploy and afterOutage off, so it would never run; remove it',
    );
  }
  if (!(typeof rate === 'number' && rate >= MIN_RATE && rate <= MAX_RATE)) {
    throw invalidOption(
      'autoReplay.rate',
      `is ${rate}; it should be from ${MIN_RATE} to ${MAX_RATE} records a second`,
    );
  }
  checkDuration('autoReplay.maxAge', maxAge, 'seconds', 1);
  return { afterDeploy, afterOutage, rate, maxAgeMs: maxAge?.toMilliseconds() ?? defaults.maxAgeMs };
}
