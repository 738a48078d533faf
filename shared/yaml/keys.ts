/** Every key of a pipeline's file. The checks and the JSON Schema for editors are both made from this table. */
import { METADATA_COLUMNS, ORDERINGS, VALUE_FORMATS } from './definition.js';

export interface Key {
  about: string;
  /** Default: text. A key of the type `any` may hold anything or nothing, and is not read. */
  type?: 'boolean' | 'integer' | 'any';
  choices?: readonly string[];
  /** The value is a list with this separator, and may also be written as a YAML list. */
  separator?: ',' | ';';
  required?: true;
}

export interface SectionKeys {
  about: string;
  isList?: true;
  required?: true;
  keys: Record<string, Key>;
}

const LABEL = { about: 'For readers of the file. It changes nothing.', type: 'any' } as const;
const NO_EFFECT = { about: "Flink CDC's. It has no effect here.", type: 'any' } as const;
const AS_TEXT = { about: 'Turns numbers and booleans into text.', type: 'boolean' } as const;
const SOURCE_TABLE = {
  about: 'Patterns of table ids, with commas. "." separates database and table, and "\\." is any character.',
  separator: ',',
  required: true,
} as const;

export const SECTIONS = {
  source: {
    about: 'The topics to read, and how their records become rows.',
    required: true,
    keys: {
      type: { about: 'Always kafka.', choices: ['kafka'], required: true },
      name: LABEL,
      topic: { about: 'The topics to read, with semicolons.', separator: ';' },
      'topic-pattern': { about: 'In place of topic: a regular expression for whole topic names.' },
      'properties.bootstrap.servers': { about: 'The brokers that dlq dev reads from.', separator: ',' },
      'properties.group.id': { about: "The deployed pipeline's consumer group." },
      'key.format': { about: "Makes the key's fields columns of the row.", choices: ['json'] },
      'value.format': { about: 'Default: debezium-json.', choices: VALUE_FORMATS },
      'scan.startup.mode': {
        about: "Where a group with no offsets begins. Default: the group's offsets, else the earliest.",
        choices: ['earliest-offset', 'latest-offset', 'group-offsets', 'timestamp', 'specific-offsets'],
      },
      'scan.startup.timestamp-millis': {
        about: 'For the mode timestamp: epoch milliseconds.',
        type: 'integer',
      },
      'scan.startup.specific-offsets': {
        about: 'For the mode specific-offsets: partition:0,offset:42;partition:1,offset:300',
        separator: ';',
      },
      'scan.header-filter': { about: 'Keeps the records whose headers match, such as: env:prod&!team:test' },
      'key.fields-prefix': { about: "Goes before the names of the key's columns." },
      'value.fields-prefix': { about: "Goes before the names of the value's columns." },
      'metadata.list': { about: `Columns to add, of ${METADATA_COLUMNS.join(', ')}.`, separator: ',' },
      'debezium-json.unavailable.value.placeholder': {
        about: "The connector's unavailable.value.placeholder, if it is not the default.",
      },
      'canal-json.database.include': { about: 'A regular expression for the databases to keep.' },
      'canal-json.table.include': { about: 'A regular expression for the tables to keep.' },
      'json.infer-schema.flatten-nested-columns.enable': {
        about: 'Turns {"a": {"b": 1}} into the column a.b.',
        type: 'boolean',
      },
      'json.infer-schema.primitive-as-string': AS_TEXT,
      'debezium-json.infer-schema.primitive-as-string': AS_TEXT,
      'canal-json.infer-schema.primitive-as-string': AS_TEXT,
      'json.infer-schema.fixed-types': {
        about: 'Such as: id BIGINT, name VARCHAR(10). A value that does not fit makes a dead letter.',
        separator: ',',
      },
      'scan.value.initial-schemas.ddls': {
        about: 'Column types for each table: CREATE TABLE shop.orders (id BIGINT, name VARCHAR(10)); …',
        separator: ';',
      },
      'canal-json.infer-schema.strategy': {
        about: "Takes column types from the message's sqlType or mysqlType. Default: AUTO, which does not.",
        choices: ['AUTO', 'SQL_TYPE', 'MYSQL_TYPE'],
      },
      'canal-json.mysql.treat-tinyint1-as-boolean.enabled': {
        about: 'For MYSQL_TYPE. Default: true.',
        type: 'boolean',
      },
      'canal-json.mysql.treat-mysql-timestamp-as-datetime-enabled': {
        about:
          "For MYSQL_TYPE. With false, a TIMESTAMP is an instant in the pipeline's local-time-zone. Default: true.",
        type: 'boolean',
      },
      'schema.inference.strategy': {
        about:
          "continuous: a table's schema only grows. static: the first stays. Default: continuous for output that includes its schema.",
        choices: ['continuous', 'static'],
      },
      'json.decode.parser-table-id.fields': {
        about: "For plain JSON: up to three fields whose values, joined by dots, are the row's table id.",
        separator: ',',
      },
      'ingestion.ignore-errors': { about: 'Bad records become dead letters either way.', type: 'boolean' },
      'ingestion.error-tolerance.max-count': {
        about: 'Pauses the pipeline past this many dead letters in 5 minutes. Default: -1, which is never.',
        type: 'integer',
      },
      'scan.max.pre.fetch.records': NO_EFFECT,
      'debezium-json.schema-include': NO_EFFECT,
      ...(Object.fromEntries(
        VALUE_FORMATS.flatMap((format) => [
          [`${format}.ignore-parse-errors`, NO_EFFECT],
          [`${format}.distributed-tables`, NO_EFFECT],
        ]),
      ) as Record<never, Key>),
    },
  },
  transform: {
    about: 'The columns and primary key of tables. The first match applies.',
    isList: true,
    keys: {
      'source-table': SOURCE_TABLE,
      projection: { about: 'The columns to keep: names, "*", and "a AS b".', separator: ',' },
      'primary-keys': { about: "The key's columns, by their names after the projection.", separator: ',' },
      description: LABEL,
    },
  },
  route: {
    about: 'New ids for tables. A row is written once for each route that matches.',
    isList: true,
    keys: {
      'source-table': SOURCE_TABLE,
      'sink-table': {
        about: 'The new id, such as shop.orders. $1 is the first group of source-table.',
        required: true,
      },
      'replace-symbol': { about: "Text in sink-table that stands for the source table's own name." },
      description: LABEL,
    },
  },
  sink: {
    about: 'Where and how rows are written.',
    required: true,
    keys: {
      type: {
        about: 'upsert-kafka writes the row under its primary key, and a tombstone for a delete.',
        choices: ['kafka', 'upsert-kafka'],
        required: true,
      },
      name: LABEL,
      topic: { about: "For every table that the mapping does not name. Default: the table's id." },
      'properties.bootstrap.servers': { about: "If given, the same as the source's.", separator: ',' },
      'key.format': { about: 'How the primary key is written.', choices: ['json'] },
      'value.format': { about: 'Default: debezium-json, or json for upsert-kafka.', choices: VALUE_FORMATS },
      'partition.strategy': {
        about: 'Default: all-to-zero, or hash-by-key for upsert-kafka.',
        choices: ['all-to-zero', 'hash-by-key'],
      },
      'sink.tableId-to-topic.mapping': {
        about: 'Such as: shop.orders,shop.refunds:money;shop.users:people',
        separator: ';',
      },
      'sink.custom-header': {
        about: 'Headers for every message, such as: team:billing,env:prod',
        separator: ',',
      },
      'sink.add-tableId-to-header-enabled': {
        about: 'Adds the headers namespace, schemaName and tableName.',
        type: 'boolean',
      },
      'sink.delivery-guarantee': {
        about: 'exactly-once writes in transactions. Default: at-least-once, which none also gives.',
        choices: ['none', 'at-least-once', 'exactly-once'],
      },
      'sink.transactional-id-prefix': {
        about:
          "For exactly-once. Unique on the cluster, it never changes. Default: dlq.<the pipeline's name>.",
      },
      'debezium-json.include-schema.enabled': {
        about: "Writes each message with its schema, as Kafka Connect's JSON converter does.",
        type: 'boolean',
      },
    },
  },
  pipeline: {
    about: 'How the pipeline runs.',
    keys: {
      name: LABEL,
      parallelism: NO_EFFECT,
      'dirty-data.collector': NO_EFFECT,
      'schema.change.behavior': {
        about: "Flink CDC's. Each of these lets new columns through, as a pipeline does anyway.",
        choices: ['lenient', 'evolve', 'try_evolve'],
      },
      'route-mode': {
        about: 'Which of the routes that match apply. Default: ALL_MATCH.',
        choices: ['ALL_MATCH', 'FIRST_MATCH'],
      },
      'local-time-zone': {
        about: "The zone in which Canal writes MySQL's TIMESTAMP, such as Asia/Shanghai. Default: UTC.",
      },
      ordering: {
        about:
          'What waits behind a record that is retried. Default: partition, which is all of its partition.',
        choices: ORDERINGS,
      },
    },
  },
} as const satisfies Record<string, SectionKeys>;

export type SectionName = keyof typeof SECTIONS;
export type KeyOf<Name extends SectionName> = keyof (typeof SECTIONS)[Name]['keys'] & string;
