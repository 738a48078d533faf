/** The outputs of one call of the work, as the inbox's table holds them. A later release must read this form. */
import { checkVersion } from '../envelope/envelope.js';
import type { OutgoingMessage } from '../ports.js';
import { toBase64, toBytes } from '../record/source.js';

const VERSION = 1;

/** A message that goes to the same partition whenever it is published. */
export type StoredMessage = Omit<OutgoingMessage, 'partition' | 'bundle'> & { partition?: number };

export interface StoredOutput {
  /** Of the record that published it. */
  id: string;
  message: StoredMessage;
}

/** Bytes are in base64. */
type Row = [
  id: string,
  topic: string,
  key: string | null,
  value: string | null,
  headers: [name: string, value: string | null][],
  partition: number | null,
  timestamp: number | null,
];

export function writeOutputs(outputs: readonly StoredOutput[]): string {
  const rows = outputs.map(
    ({ id, message: { topic, key, value, headers, partition, timestamp } }): Row => [
      id,
      topic,
      toBase64(key),
      toBase64(value),
      headers.map((header) => [header.name, toBase64(header.value)]),
      partition ?? null,
      timestamp ?? null,
    ],
  );
  return JSON.stringify({ version: VERSION, rows });
}

export function readOutputs(text: string): StoredOutput[] {
  const { version, rows } = JSON.parse(text) as { version: number; rows: Row[] };
  checkVersion('row of the inbox', version, VERSION);
  return rows.map(([id, topic, key, value, headers, partition, timestamp]) => ({
    id,
    message: {
      topic,
      key: toBytes(key),
      value: toBytes(value),
      headers: headers.map(([name, bytes]) => ({ name, value: toBytes(bytes) })),
      ...(partition !== null && { partition }),
      ...(timestamp !== null && { timestamp }),
    },
  }));
}
