/** Decodes by the schema that each record names. */
import { DecodeError } from '../../failure/errors.js';
import type { DecodeContext } from '../format.js';
import { quoted } from '../wording.js';
import { type Compilers, compiled } from './compile.js';
import { type Frame, readFrame } from './frame.js';
import { type Answer, Lookups } from './lookups.js';
import type { RegisteredSchema, SchemaRegistry } from './registry.js';
import { type RegistryOptions, readSubject } from './subjects.js';

export type BodyDecoder = (frame: Frame) => unknown;

function refusing(message: string): BodyDecoder {
  return () => {
    throw new DecodeError(message);
  };
}

export function registryDecoder(
  registry: SchemaRegistry,
  compilers: Compilers<BodyDecoder>,
  options: RegistryOptions = {},
): (bytes: Buffer, context: DecodeContext) => unknown {
  const decoders = new Lookups<BodyDecoder>();
  // Glue's ids are unique across all of its registries.
  const subjectOf = registry.kind === 'confluent' ? readSubject(registry.kind, options) : undefined;

  function decoderOf(id: string, schema: RegisteredSchema | null): BodyDecoder | string {
    if (schema === null) return `The registry has no schema "${id}"`;
    if (schema.encryptionRule === undefined || registry.allowCiphertext)
      return compiled(id, schema, compilers);
    return `Schema "${id}" is under the encryption rule ${quoted(schema.encryptionRule)}, which is not run here: to get the encrypted fields as they are, give the registry the option allowCiphertext`;
  }

  async function ask(id: string, subject: string | undefined): Promise<Answer<BodyDecoder>> {
    const schema = await registry.fetchSchema(id, subject);
    const decoder = decoderOf(id, schema);
    return { value: typeof decoder === 'string' ? refusing(decoder) : decoder, isFound: schema !== null };
  }

  // Records come in runs of one schema, and building the key for each would cost a tenth of decoding it.
  let last = { id: '', topic: '', part: '', subject: undefined as string | undefined, key: '' };

  return (bytes, context) => {
    const frame = readFrame(registry, bytes, context);
    const { id } = frame;
    const { topic, part } = context;
    if (id !== last.id || topic !== last.topic || part !== last.part) {
      const subject = subjectOf?.(context);
      last = { id, topic, part, subject, key: `${id} ${subject}` };
    }
    const { key, subject } = last;
    const decoder = decoders.known(key);
    if (decoder) return decoder(frame);
    return decoders.fetch(key, context.attempt, () => ask(id, subject)).then((fetched) => fetched(frame));
  };
}
