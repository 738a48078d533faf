/** Tells a running replay of its outcomes, so that it need not poll the ledger. The ledger remains the record. */

import { DAY } from '../base/limits.js';
import { sha256 } from '../base/sha256.js';
import { checkVersion } from '../envelope/envelope.js';
import type { Ports } from '../ports.js';
import type { ReplayTicket } from './ticket.js';

/** Longer than a replay can wait to start and then run. */
export const REPLAY_STATE_LIFETIME_MS = 30 * DAY;

const RECEIPT_VERSION = 1;

export type ReceiptEvent = 'resolved' | 'quarantined' | 'failed';

/** The indexes, within one part of a replay, of the records with each outcome. */
type Receipt = { version: typeof RECEIPT_VERSION } & Partial<Record<ReceiptEvent, number[]>>;

const GROUP_PREFIX = 'replay-receipts/';

export function isReceiptGroup(group: string): boolean {
  return group.startsWith(GROUP_PREFIX);
}

function receiptGroup(replay: string, attempt: number, part: number): string {
  return `${GROUP_PREFIX}${replay}/${attempt}/${part}`;
}

export async function postReceipts(
  { state, clock }: Pick<Ports, 'state' | 'clock'>,
  outcomes: readonly { ticket: ReplayTicket; event: ReceiptEvent }[],
): Promise<void> {
  const receipts = new Map<string, Receipt>();
  for (const { ticket, event } of outcomes) {
    if (!ticket.seat) continue;
    const [attempt, part, index] = ticket.seat;
    const group = receiptGroup(ticket.id, attempt, part);
    const receipt = receipts.get(group) ?? { version: RECEIPT_VERSION };
    receipt[event] ??= [];
    receipt[event].push(index);
    receipts.set(group, receipt);
  }
  const expiresAt = clock.now() + REPLAY_STATE_LIFETIME_MS;
  await Promise.all(
    [...receipts].map(([group, receipt]) => {
      const name = sha256(JSON.stringify(receipt), 16);
      return state.put({ group, name }, receipt, { expiresAt });
    }),
  );
}

/** Each outcome that has come for one part, by the record's index there. */
export async function readReceipts(
  state: Ports['state'],
  replay: string,
  attempt: number,
  part: number,
): Promise<[number, ReceiptEvent][]> {
  const outcomes: [number, ReceiptEvent][] = [];
  for await (const { value } of state.list<Receipt>(receiptGroup(replay, attempt, part))) {
    checkVersion('replay receipt', value.version, RECEIPT_VERSION);
    for (const event of ['failed', 'quarantined', 'resolved'] as const) {
      for (const index of value[event] ?? []) outcomes.push([index, event]);
    }
  }
  return outcomes;
}
