/** A topic has no natural end, so by default its newest values stand for it. */
export const TOPIC_SAMPLE = 10_000;
