/** What the command and the handler's process ask of each other. */

import type { ExactlyOnceSetup, RecordOutcome, Runtime } from '../../shared/pipeline/runtime.js';
import type { Mark, OutgoingMessage, Ports, Refusal, WriterName } from '../../shared/ports.js';
import type { Source } from '../../shared/record/source.js';
import type { PlainError } from './channel.js';
import type { DecodedRecord } from './decode-record.js';

export interface HandlerFacts {
  /** A record's timeout, in milliseconds. */
  timeout: number;
}

/** The parts of a runtime that are data. */
export interface RuntimeFacts extends Pick<Runtime, 'pipeline' | 'dlq' | 'codeVersion'> {
  /** The core's memory hangs on a runtime, so the process keeps its own for as long as this stays the same. */
  serial: number;
  /** Where the archive's empty key lives. */
  archiveRoot: { bucket: string; key: string };
  hasProducer: boolean;
  exactlyOnce: Omit<ExactlyOnceSetup, 'transactions' | 'receipts'> | undefined;
  /** How far a virtual clock is ahead; null for the real one. */
  skipped: number | null;
}

export interface Invocation {
  event: unknown;
  /** The data in Lambda's context. */
  context: Record<string, unknown>;
  remainingMs: number;
  runtime: RuntimeFacts;
}

export interface ChildMethods {
  /** Null for a handler that is not plainly one of ours. */
  load(file: string): Promise<HandlerFacts | null>;
  invoke(invocation: Invocation): Promise<unknown>;
  decode(source: Source): Promise<DecodedRecord>;
}

/** Any port whose methods are asynchronous, and take and give data that can be cloned. */
export type PortName = keyof Ports | 'transactions' | 'receipts';
export type PlainMessage = Omit<OutgoingMessage, 'partition'> & { partition?: number };
export type PlainSendResult = {
  status: 'sent' | 'refused' | 'unknown';
  reason?: Refusal;
  error?: PlainError;
};

export interface ParentMethods {
  /** Calls a port's method. What it iterates over comes back as an array. */
  port(port: PortName, method: string, args: unknown[]): Promise<unknown>;
  send(messages: PlainMessage[], timeoutMs: number): Promise<PlainSendResult[]>;
  /** The transaction stays with the command, and `commit` finds it by its writer. */
  begin(writer: WriterName, timeoutMs: number): Promise<Mark | null>;
  commit(
    writer: WriterName,
    messages: PlainMessage[],
    mark: Mark,
    timeoutMs: number,
  ): Promise<PlainSendResult[]>;
  /** Null where there is no real broker to ask. */
  partitionCount(topic: string): Promise<number | null>;
  emit(document: Record<string, unknown>): void;
  observe(outcomes: RecordOutcome[]): void;
  causeOfDeath(token: string): string | null;
}

/**
 * A second pipe, written synchronously, for what must arrive even if the process blocks or dies in the next
 * instant. Each line is a sign of life, and holds a `Signal` as JSON.
 */
export const SIGNAL_FD = 4;
/** How often the handler's process shows that it is not stuck, and is checked. */
export const HEARTBEAT_MS = 100;
export type Signal = { watch?: string; unwatch?: string; dying?: string };
