/** The replay function's variables beside the pipeline's settings. Each is a list of topics with commas. */
export const SOURCE_TOPICS_VARIABLE = 'DLQ_SOURCE_TOPICS';
export const REPLAY_TOPICS_VARIABLE = 'DLQ_REPLAY_TOPICS';
