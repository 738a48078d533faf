import { expect, it } from 'vitest';
import { Importer } from '../../cli/commands/import/importer.js';
import { LocalLambda } from '../../shared/adapters/local/local-lambda.js';
import { MemoryProducer } from '../../shared/adapters/local/memory-producer.js';
import { DLQ_LAYOUTS } from '../../shared/envelope/dlq-topics.js';
import { json } from '../../shared/formats/json.js';
import { writeKafkaEvent } from '../../shared/record/event.js';
import { consumer } from '../../shared/wiring/consumer.js';
import { base64, message, received } from '../support/dead-letter-samples.js';

it.each(DLQ_LAYOUTS)(
  'puts every dead letter on the topic as %s, also one that is too large for it',
  async (layout) => {
    const producer = new MemoryProducer();
    const handler = consumer({ value: json(), process() {} });
    const lambda = new LocalLambda(handler as any, { producer, dlq: { layout, schemaIds: 'local.dlq:1:2' } });
    const large = base64(Buffer.alloc(1_200_000, 0xff));
    await lambda.invoke(writeKafkaEvent([message(), message({ offset: '8', value: large })]));

    const importer = new Importer({
      archive: lambda.runtime.archive,
      pipeline: 'local',
      reader: null,
      window: {},
    });
    for (const sent of producer.messages) await importer.message(received(sent));
    await importer.writer.flush();
    expect(producer.messages.map(({ value }) => value!.length < 4096)).toEqual([true, true]);
    expect([importer.writer.duplicates, importer.writer.imported, importer.unrecognised.count]).toEqual([
      2, 0, 0,
    ]);
  },
);
