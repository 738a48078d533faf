export { kafkaEvent, type TestRecord } from '../testing/kafka-event.js';
export { type TestPipeline, testPipeline } from '../testing/test-pipeline.js';
