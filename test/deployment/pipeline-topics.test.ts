import { expect, it } from 'vitest';
import { readPipelineTopics, writePipelineTopics } from '../../shared/deployment/pipeline-topics.js';

const own = { pipeline: 'shop', dlq: {} };
const sources = [
  { topic: 'orders', groupId: 'shop.orders' },
  { topic: 'refunds', groupId: 'legacy' },
];

it.each([
  { sources, replayTopics: ['orders', 'refunds'], importTopics: [] },
  { sources, replayTopics: [], importTopics: ['old.DLT'] },
  { sources: [], topicPattern: 'shop-.*', replayTopics: ['redo'] },
])("tells a pipeline's own helpers its topics and groups as they are: %j", (topics) => {
  expect(readPipelineTopics(own, writePipelineTopics({ ...own, ...topics }))).toEqual({ ...own, ...topics });
});
