/** Recognises bytes that are plainly something other than what a format expected. Used only after a failure. */

export type Lookalike =
  | 'gzip'
  | 'zstd'
  | 'lz4'
  | 'snappy'
  | 'zip'
  | 'java'
  | 'avro-container'
  | 'avro-single-object'
  | 'confluent'
  | 'glue'
  | 'utf-16'
  | 'xml'
  | 'base64-json'
  | 'json';

const COMPRESSED = 'compressed by the producer itself: inflate it in a format of your own';

const DESCRIPTIONS: Record<Lookalike, string> = {
  gzip: `gzip, ${COMPRESSED}`,
  zstd: `zstd, ${COMPRESSED}`,
  lz4: `an LZ4 frame, ${COMPRESSED}`,
  snappy: `Snappy, ${COMPRESSED}`,
  zip: 'a ZIP file, such as an Excel workbook',
  java: 'a serialized Java object',
  'avro-container': 'an Avro container file: use avro({ container: true })',
  'avro-single-object': 'Avro in single-object encoding: use avro({ schema })',
  confluent:
    'a record framed for a Confluent schema registry: use avro, protobuf or jsonSchema with confluentRegistry(), or avro({ schema, framed: true })',
  glue: 'a record framed for the Glue schema registry: use avro, protobuf or jsonSchema with glueRegistry()',
  'utf-16': 'UTF-16 text: have the producer write UTF-8',
  xml: 'XML or HTML',
  'base64-json': 'JSON in base64: the producer has encoded it once too often',
  json: 'JSON: use json()',
};

const MAGIC: [Lookalike, Buffer][] = (
  [
    ['gzip', '1f8b08'],
    ['zstd', '28b52ffd'],
    ['lz4', '04224d18'],
    ['snappy', '82534e4150505900'],
    ['snappy', 'ff060000734e61507059'],
    ['zip', '504b0304'],
    ['java', 'aced0005'],
    ['avro-container', '4f626a01'],
    ['avro-single-object', 'c301'],
    ['utf-16', 'fffe'],
    ['utf-16', 'feff'],
  ] as const
).map(([kind, hex]) => [kind, Buffer.from(hex, 'hex')]);

/** Enough for every opening below. */
const OPENING_BYTES = 24;

const OPENINGS: [Lookalike, RegExp][] = [
  ['utf-16', /^(?:(?:[\t-~]\0){2}|(?:\0[\t-~]){2})/],
  // Registries count ids up from 1, so the id's first byte is zero too.
  ['confluent', /^\0\0.{3}/s],
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are the header's bytes
  ['glue', /^\x03[\0\x05].{16}/s],
  ['xml', /^(?:\xef\xbb\xbf)?\s*<[?!A-Za-z]/],
  ['base64-json', /^(?:eyJ|W3si)[A-Za-z0-9+/]{4}/],
  ['json', /^(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"/],
];

export function sniff(bytes: Buffer): Lookalike | null {
  for (const [kind, magic] of MAGIC) {
    if (bytes[0] === magic[0] && magic.equals(bytes.subarray(0, magic.length))) return kind;
  }
  const opening = bytes.toString('latin1', 0, OPENING_BYTES);
  return OPENINGS.find(([, pattern]) => pattern.test(opening))?.[0] ?? null;
}

/**
 * A whole message for bytes that are plainly not `expected`, or null. It replaces the decoder's own complaint,
 * which would differ from record to record. `own` lists the kinds that the format does read.
 */
export function plainlyNot(expected: string, bytes: Buffer, ...own: Lookalike[]): string | null {
  const kind = sniff(bytes);
  if (kind === null || own.includes(kind)) return null;
  return `Expected ${expected}, and this looks like ${DESCRIPTIONS[kind]}`;
}
