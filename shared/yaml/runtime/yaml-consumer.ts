/** What a YAML file compiles to. */
import type { ConnectSchema } from '../../formats/cdc/connect-schema.js';
import { schemaFor } from '../../formats/cdc/table-schemas.js';
import { type InvocationFacts, invocationFacts } from '../../pipeline/run/invocation-facts.js';
import { type ConsumerHandler, consumer } from '../../wiring/consumer.js';
import type { PipelineDefinition } from '../definition.js';
import { SinkWriter } from './sink.js';
import { SourceReader } from './source.js';
import { keyFormat, valueFormat } from './source-formats.js';
import { tableRules } from './tables.js';
import { topicClaimer } from './topic-owners.js';

/** Plain JSON that is upserted under its record's key. The pipeline knows as much of change data by itself. */
const isLatestRowEnough = ({ source, transforms, sink, ordering }: PipelineDefinition): boolean =>
  source.format === 'json' &&
  source.hasKeyColumns &&
  source.tableIdFields.length === 0 &&
  transforms.every(({ primaryKey }) => !primaryKey) &&
  sink.isUpsert &&
  ordering !== 'strict';

export function yamlConsumer(definition: PipelineDefinition): ConsumerHandler {
  const { source, schemas, sink, ordering, maxErrors } = definition;
  const reader = new SourceReader(definition);
  const applyRules = tableRules(definition);
  const claimTopics = topicClaimer(definition);
  const writer = new SinkWriter(definition);

  return consumer({
    value: valueFormat(source),
    key: source.hasKeyColumns ? keyFormat() : undefined,
    headerFilter: source.headerFilter,
    // In change data a tombstone only repeats the delete before it.
    tombstones: source.format === 'json' && source.hasKeyColumns ? 'process' : 'skip',
    ordering,
    stale: isLatestRowEnough(definition) ? 'skip' : undefined,
    delivery: sink.delivery,
    // Only the state table is ever waited for, and a schema must grow in the order of its rows.
    concurrency: 1,
    errorBudget: maxErrors === undefined ? undefined : { count: maxErrors },
    async process(record, { step, publish, lambda }) {
      const { shared } = invocationFacts.get(lambda) as InvocationFacts;
      const changes = step('source', () => reader.changesOf(record));
      const results = step('transform', () =>
        changes.flatMap((change) => applyRules(change, record.raw.key)),
      );
      const tableSchemas: ConnectSchema[] = [];
      if (schemas) {
        for (const change of results)
          tableSchemas.push(await step('schema', () => schemaFor(change, schemas, shared)));
      }
      await step('sink', async () => {
        const outputs = results.flatMap((change, index) => writer.outputsOf(change, tableSchemas[index]));
        // Only a table that can be written may own a topic.
        if (sink.isUpsert) for (const change of changes) await claimTopics(change, shared);
        for (const output of outputs) publish(output);
      });
    },
  });
}
