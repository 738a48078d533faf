/** What a YAML file compiles to. */
import { type ConsumerHandler, consumer } from '../../wiring/consumer.js';
import type { PipelineDefinition } from '../definition.js';
import { SinkWriter } from './sink.js';
import { keyFormat, SourceReader, valueFormat } from './source.js';
import { tableRules } from './tables.js';

export function yamlConsumer(definition: PipelineDefinition): ConsumerHandler {
  const { source, ordering, maxErrors } = definition;
  const reader = new SourceReader(source);
  const applyRules = tableRules(definition);
  const writer = new SinkWriter(definition);
  return consumer({
    value: valueFormat(source),
    key: source.hasKeyColumns ? keyFormat() : undefined,
    // In change data a tombstone only repeats the delete before it.
    tombstones: source.format === 'json' && source.hasKeyColumns ? 'process' : 'skip',
    ordering,
    errorBudget: maxErrors === undefined ? undefined : { count: maxErrors },
    process(record, { step, publish }) {
      const changes = step('source', () => reader.changesOf(record));
      const results = step('transform', () => changes.flatMap(applyRules));
      step('sink', () => {
        for (const output of results.flatMap((change) => writer.outputsOf(change, record.raw.key)))
          publish(output);
      });
    },
  });
}
