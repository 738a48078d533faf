export const TIERS = ['SCHEMA_INVALID', 'BUSINESS_RULE', 'TRANSIENT_EXHAUSTED', 'UNKNOWN'] as const;

/** Who should look at a dead letter: the producer's team, the business, the dependency's owner, or ours. */
export type Tier = (typeof TIERS)[number];

export const TIER_OF = {
  JSON_PARSE_FAILURE: 'SCHEMA_INVALID',
  DESERIALIZATION_FAILURE: 'SCHEMA_INVALID',
  SCHEMA_VALIDATION_FAILURE: 'SCHEMA_INVALID',
  UNROUTED: 'SCHEMA_INVALID',
  BUSINESS_RULE_VIOLATION: 'BUSINESS_RULE',
  // The handler's own rule of order refused it. The record that blocks it raises the alarm of its own tier.
  KEY_BLOCKED: 'BUSINESS_RULE',
  MAX_RETRIES_EXCEEDED: 'TRANSIENT_EXHAUSTED',
  PUBLISH_FAILURE: 'UNKNOWN',
  IMPORTED: 'UNKNOWN',
  UNKNOWN_FAILURE: 'UNKNOWN',
  POISON_MESSAGE: 'UNKNOWN',
} as const satisfies Record<string, Tier>;

export type ErrorType = keyof typeof TIER_OF;

export const ERROR_TYPES = Object.keys(TIER_OF) as ErrorType[];
