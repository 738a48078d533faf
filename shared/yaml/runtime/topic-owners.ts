/** An upsert topic holds one table: the rows and tombstones of a second would replace those with the same keys. */
import { PublishError } from '../../failure/errors.js';
import { fullId } from '../../formats/cdc/change.js';
import type { SharedValues } from '../../formats/format.js';
import { quoted } from '../../formats/wording.js';
import type { PipelineDefinition } from '../definition.js';
import { router, type Table, topicChooser, wholeName } from './table-ids.js';

export const SHARED_TOPIC_CURE =
  'Give each table a topic of its own, or merge shards of one table with a route';

/** Whether `canal-json.database.include` and `canal-json.table.include` keep the table. */
export function isIncluded({ source }: PipelineDefinition, { database, table }: Table): boolean {
  const keeps = (pattern: string | undefined, name: string | null): boolean =>
    pattern === undefined || wholeName(pattern).test(name ?? '');
  return keeps(source.databases, database) && keeps(source.tables, table);
}

/**
 * The first table to write a topic owns it. What is stored is that table's name at the source, so that the topic
 * is free again once the file sends that table elsewhere, and shared once a route merges it with others.
 */
export function topicClaimer(
  definition: PipelineDefinition,
): (sourceTable: Table, shared: SharedValues) => Promise<void> {
  const [route, topicOf] = [router(definition), topicChooser(definition.sink)];
  const heldIn = (topic: string, owner: Table | undefined): Table | undefined =>
    owner && isIncluded(definition, owner)
      ? route(owner).find((table) => topicOf(table) === topic)
      : undefined;

  return async ({ tableId, database, schema, table }, shared) => {
    const source = { tableId, database, schema, table };
    for (const written of route(source)) {
      const topic = topicOf(written);
      const owner = await shared.update<Table>(`owner ${topic}`, (known) =>
        heldIn(topic, known) ? known : source,
      );
      const held = fullId(heldIn(topic, owner) as Table);
      if (held === fullId(written)) continue;
      throw new PublishError(
        `The upsert topic ${quoted(topic)} holds the table ${quoted(held)}, whose rows those of ${quoted(fullId(written))} would replace. ${SHARED_TOPIC_CURE}`,
      );
    }
  };
}
