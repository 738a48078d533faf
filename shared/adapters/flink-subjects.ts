/** Registers the Flink error table's schemas at deploy time, and proves that what the functions write decodes. */
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { DlqError, messageOf } from '../base/dlq-error.js';
import { SECOND } from '../base/limits.js';
import { allDlqTopics, type DlqSettings, type FlinkLayout, isFlinkLayout } from '../envelope/dlq-topics.js';
import type { Format } from '../formats/format.js';
import { rowFromPlain } from '../interop/flink/plain.js';
import {
  COLUMNS_OF,
  type Columns,
  type ErrorKey,
  type ErrorRow,
  type Part,
  PLAIN_MAP_COLUMNS_OF,
} from '../interop/flink/table.js';
import { CODECS, formatSchemaIds, framed, type SchemaIds } from '../interop/flink/wire.js';
import { registryFormat } from './registry/any-schema.js';
import { Client, type Endpoint, parseEndpoints, type Reply } from './registry/confluent-http.js';

export interface SubjectRegistry {
  url: string;
  auth?: { username: string; password: string };
}

const REQUEST_TIMEOUT_MS = 10 * SECOND;
/** One transient error should not roll a deployment back. */
const TRIES = 3;
const RETRY_DELAY_MS = 250;
const ANSWER_QUOTED_CHARS = 300;
const CONFLICT = 409;

/** Every column is set, with bytes that are not text, so that a column in the wrong place cannot pass. */
const PROBE: { key: ErrorKey; value: ErrorRow } = {
  key: { error_timestamp: 1_772_373_787_120 },
  value: {
    error_code: 1,
    error_reason: 'reason',
    error_message: 'message',
    error_details: [['detail', 'text']],
    processor: 'processor',
    statement_name: 'statement',
    affected_type: 'type',
    affected_catalog: 'catalog',
    affected_database: 'database',
    affected_name: 'name',
    source_record: {
      topic: 'topic',
      partition: 2,
      offset: 3n,
      timestamp: 1_772_373_787_004,
      timestamp_type: 'CREATE_TIME',
      headers: [['header', Buffer.of(0xfd)]],
      key: Buffer.of(0xfe),
      value: Buffer.of(0, 0xff),
    },
  },
};

function advice(status: number): string {
  if (status === 401 || status === 403)
    return "Check the registry's credentials, and that they may write this subject.";
  if (status === 404) return "Check the registry's URL.";
  if (status !== CONFLICT) return 'Check that the registry is writable and supports this schema type.';
  return 'The subject holds a schema that this one is not compatible with: name another DLQ topic, or delete the subject.';
}

function urlWithCredentials({ url, auth }: SubjectRegistry): string {
  if (!auth) return url;
  const user = `${encodeURIComponent(auth.username)}:${encodeURIComponent(auth.password)}`;
  return url.replace(/(?<=:\/\/)(?:[^/@]*@)?/g, `${user}@`);
}

/** Asks again after a transient error. The status is 0 where the registry gave no answer, and `text` says why. */
async function ask({ base, credentials }: Endpoint, path: string, body?: object): Promise<Reply> {
  const client = new Client({ url: base, auth: credentials, timeout: REQUEST_TIMEOUT_MS });
  for (let tried = 1; ; tried++) {
    const reply = await client
      .request(path, (answer) => answer, body)
      .catch((error): Reply => ({ status: 0, text: messageOf(error), json: {} }));
    const isTransient = reply.status === 0 || reply.status === 429 || reply.status >= 500;
    if (!isTransient || tried === TRIES) return reply;
    await sleep(tried * RETRY_DELAY_MS);
  }
}

function schemaIdIn({ status, json }: Reply): number | null {
  return status === 200 && typeof json.id === 'number' ? json.id : null;
}

function notRegistered(subject: string, base: string, { status, text }: Reply): DlqError {
  const why =
    status === 0
      ? `. ${text}. Check that the registry can be reached from the brokers' network.`
      : ` at ${base}: it answered ${status} ${text.slice(0, ANSWER_QUOTED_CHARS)}. ${advice(status)}`;
  return new DlqError('SCHEMA_NOT_REGISTERED', `Could not register the subject ${subject}${why}`);
}

interface Subject {
  endpoint: Endpoint;
  reader: Format<unknown>;
  layout: FlinkLayout;
  topic: string;
  part: Part;
}

/** Why a probe does not read back as a consumer would read it: with a general library and the registry's schema. */
async function probeFault(
  { reader, layout, topic, part }: Subject,
  id: number,
  columns: Columns,
): Promise<string | null> {
  try {
    const bytes = framed(layout, part, id, columns, PROBE[part]);
    const decoded = await reader.decode(bytes, { part, topic, headers: [], schemaMetadata: null });
    return isDeepStrictEqual(rowFromPlain(COLUMNS_OF[part], decoded), PROBE[part])
      ? null
      : 'it comes back changed';
  } catch (error) {
    return messageOf(error);
  }
}

/** A subject that refuses our schema keeps the one that it has, if our rows read back by that. */
async function provenSchema(subject: Subject): Promise<{ id: number; columns: Columns }> {
  const { endpoint, layout, topic, part } = subject;
  const { schemaType, schema } = CODECS[layout];
  const name = `${topic}-${part}`;
  const versions = `/subjects/${encodeURIComponent(name)}/versions`;
  // Registering a schema that the subject already has adds no version.
  const reply = await ask(endpoint, versions, { schemaType, schema: schema(topic, part) });
  const held = reply.status === CONFLICT ? schemaIdIn(await ask(endpoint, `${versions}/latest`)) : null;
  if (held !== null) {
    for (const columns of [COLUMNS_OF, PLAIN_MAP_COLUMNS_OF]) {
      if ((await probeFault(subject, held, columns)) === null) return { id: held, columns };
    }
  }
  const id = schemaIdIn(reply);
  if (id === null) throw notRegistered(name, endpoint.base, reply);
  const fault = await probeFault(subject, id, COLUMNS_OF);
  if (fault === null) return { id, columns: COLUMNS_OF };
  throw new DlqError(
    'SCHEMA_NOT_PROVEN',
    `A row written with schema ${id} of the subject ${name} does not read back: ${fault}. Check that the URL is that of a Confluent-compatible registry, and that the credentials may read schemas.`,
  );
}

/** Gives the value of `DlqSettings.schemaIds`, which is empty for the layouts that need no registry. */
export async function registerFlinkSubjects(input: {
  pipeline: string;
  settings: DlqSettings;
  registry: SubjectRegistry;
}): Promise<string> {
  const { pipeline, settings } = input;
  const { layout } = settings;
  if (!isFlinkLayout(layout)) return '';
  const url = urlWithCredentials(input.registry);
  const [endpoint] = parseEndpoints(url) as [Endpoint];
  const reader = registryFormat(url);
  const ids: SchemaIds = new Map();
  for (const topic of allDlqTopics(pipeline, settings)) {
    const key = await provenSchema({ endpoint, reader, layout, topic, part: 'key' });
    const { id, columns } = await provenSchema({ endpoint, reader, layout, topic, part: 'value' });
    ids.set(topic, { key: key.id, value: id, columns });
  }
  return formatSchemaIds(ids);
}
