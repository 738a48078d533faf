/** The USGS earthquakes, as Kafka events in each format. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export const BATCH = 5000;

const path = join(process.env.DLQ_DATA_DIR ?? '../shared/data', 'usgs/earthquakes.jsonl');
export const LINES: string[] = readFileSync(path, 'utf8').trimEnd().split('\n');
export const QUAKES: any[] = LINES.map((line) => JSON.parse(line));

const PROPERTIES = Object.keys(QUAKES[0].properties).map((name) => {
  const values = QUAKES.map((quake) => quake.properties[name]).filter((value) => value !== null);
  const whole = values.some((value) => value >= 2 ** 31) ? 'long' : 'int';
  const number = values.every(Number.isInteger) ? whole : 'double';
  return {
    name,
    type: typeof values[0] === 'string' ? 'string' : number,
    isNullable: values.length < QUAKES.length,
  };
});

const record = (name: string, fields: Record<string, unknown>) => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
});

export const AVRO_SCHEMA = record('Quake', {
  type: 'string',
  properties: record(
    'Properties',
    Object.fromEntries(
      PROPERTIES.map(({ name, type, isNullable }) => [name, isNullable ? ['null', type] : type]),
    ),
  ),
  geometry: record('Geometry', { type: 'string', coordinates: { type: 'array', items: 'double' } }),
  id: 'string',
});

const PROTO_TYPES: Record<string, string> = { long: 'int64', int: 'int32' };
const protoFields = PROPERTIES.map(
  ({ name, type, isNullable }, index) =>
    `${isNullable ? 'optional ' : ''}${PROTO_TYPES[type] ?? type} ${name} = ${index + 1};`,
);

export const PROTO = `syntax = "proto3";
message Quake { string type = 1; Properties properties = 2; Geometry geometry = 3; string id = 4; }
message Geometry { string type = 1; repeated double coordinates = 2; }
message Properties { ${protoFields.join(' ')} }`;

export interface Shape {
  count?: number;
  keyOf?(index: number): string;
  /** Further fields of every record. */
  more?: object;
}

/** The event as JSON text. */
export function eventText(
  valueAt: (index: number) => string | Uint8Array,
  { count = BATCH, keyOf = (index) => `key-${index}`, more }: Shape = {},
): string {
  const records = Array.from({ length: count }, (_, offset) => ({
    topic: 'quakes',
    partition: 0,
    offset,
    timestamp: 0,
    timestampType: 'CREATE_TIME',
    key: btoa(keyOf(offset)),
    value: Buffer.from(valueAt(offset)).toString('base64'),
    headers: [{ source: [...Buffer.from('usgs')] }],
    ...more,
  }));
  return JSON.stringify({
    eventSource: 'aws:kafka',
    eventSourceArn: 'arn:aws:kafka:us-east-1:123456789012:cluster/bench/1',
    records: { 'quakes-0': records },
  });
}

/** Parsed, as Lambda's runtime parses it, so that its strings are laid out as they are there. */
export function eventOf(text: string): { fresh(): any } {
  const event = JSON.parse(text);
  return {
    fresh() {
      event.records['quakes-0'][0].timestamp = Date.now();
      return event;
    },
  };
}

export const lineAt = (index: number): string => LINES[index % LINES.length] as string;
/** It lacks its last brace, so that the parser reads all of it before it fails. */
export const badLineAt = (index: number): string => lineAt(index).slice(0, -1);
