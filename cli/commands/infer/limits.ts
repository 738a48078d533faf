/** The bounds of `dlq infer`, each with its reason. */
import { MIB } from '../../../shared/base/limits.js';

/** What lies deeper is described as any value: nobody reads such a schema. */
export const SHAPE_MAX_DEPTH = 32;
/** An object with more names than this, few of which any one value has, is a map keyed by data. */
export const MAP_MIN_NAMES = 200;
export const MAP_NAMES_PER_WIDEST_VALUE = 4;
/** With more names than this it is a map in any case. */
export const OBJECT_MAX_FIELDS = 2000;
/** Each path costs about a kilobyte. */
export const SHAPE_MAX_PATHS = 200_000;

/** Values with a time are sorted by it, and so are held in memory. */
export const SORTED_MAX_VALUES = 500_000;
export const SORTED_MAX_BYTES = 256 * MIB;
/** A topic has no natural end, so by default its newest values stand for it. */
export const TOPIC_SAMPLE = 10_000;

/** Without healthy values, a field that comes late is drift only when chance would hardly have put it so late. */
export const DRIFT_MAX_CHANCE = 1e-9;
/** A clean switch is convincing sooner, with this many values on each side of it. */
export const SWITCH_MIN_VALUES = 5;
/** A screenful. */
export const DRIFTS_SHOWN = 20;
