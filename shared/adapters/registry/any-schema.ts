import { compileAvro } from '../../formats/avro/decoders.js';
import type { Format } from '../../formats/format.js';
import { compileJsonSchema } from '../../formats/json-schema/json-schema.js';
import { compileProtobuf } from '../../formats/protobuf/registered.js';
import { registryDecoder } from '../../formats/registry/decoder.js';
import { confluentRegistry } from './confluent.js';
import { glueRegistry } from './glue.js';

/**
 * For tools that show a record: reads Avro, Protobuf or JSON, whichever its schema id names. `where` is a
 * Confluent registry's URL, or `glue`. Only the package for the format that is met needs to be installed.
 */
export function registryFormat(where: string): Format<unknown> {
  const registry =
    where === 'glue' ? glueRegistry() : confluentRegistry({ url: where, allowCiphertext: true });
  const decode = registryDecoder(registry, {
    AVRO: (schema) => compileAvro(schema, { reader: undefined, logicalTypes: true }),
    PROTOBUF: (schema) => compileProtobuf(schema, {}),
    JSON: compileJsonSchema,
  });
  return { name: 'registry', decode };
}
