import { HEAL_DEFAULT_MAX_AGE_MS, HEAL_DEFAULT_RATE } from '../limits.js';

/** The construct's `autoReplay`, as the deployment document holds it. */
export interface HealSettings {
  afterDeploy: boolean;
  afterOutage: boolean;
  /** Records a second. */
  rate: number;
  /** Older dead letters are left alone. */
  maxAgeMs: number;
}

export const DEFAULT_HEAL_SETTINGS: HealSettings = {
  afterDeploy: true,
  afterOutage: true,
  rate: HEAL_DEFAULT_RATE,
  maxAgeMs: HEAL_DEFAULT_MAX_AGE_MS,
};
