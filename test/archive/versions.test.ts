import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { systemClock } from '../../shared/adapters/local/clocks.js';
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { MemoryState } from '../../shared/adapters/local/memory-state.js';
import { sha256 } from '../../shared/base/sha256.js';
import { loadPayload, storePayload } from '../../shared/envelope/payload-store.js';
import { addEntries } from '../../shared/ledger/read-entries.js';
import { readReceipts } from '../../shared/ledger/receipts.js';
import { deadLetter } from '../support/dead-letters.js';

test('a stored payload has a version, and a newer one is refused', async () => {
  const archive = new MemoryArchive();
  const { source } = deadLetter();
  const stored = await storePayload(archive, source);
  expect(JSON.parse(String(await archive.get(stored.ref.key))).version).toBe(1);
  expect(await loadPayload(archive, stored)).toEqual(source);

  const newer = Buffer.from('{"version":99,"parts":[]}');
  await archive.put(`payloads/${sha256(newer)}.json`, newer);
  await expect(loadPayload(archive, { ...stored, ref: { sha256: sha256(newer) } })).rejects.toThrow(
    /version 99/,
  );
});

test("a newer receipt of a replay's outcomes is refused", async () => {
  const state = new MemoryState(systemClock);
  await state.put({ group: 'replay-receipts/r/1/0', name: 'a' }, { version: 99, resolved: [0] });
  await expect(readReceipts(state, 'r', 1, 0)).rejects.toThrow(/version 99/);
});

test.each([
  [{ version: 99 }, /version 99.*Upgrade kafka-lambda-dlq\.\)\.$/],
  [{ version: undefined }, /something other than entries/],
  [{ event: 'postponed' }, /does not know the event "postponed"/],
])('a ledger entry with %j is refused', (fields, message) => {
  const entry = { version: 1, id: 'a', event: 'sent', at: '2026-03-01T00:00:00.000Z', count: 1, ...fields };
  expect(() => addEntries(new Map(), 'ledger/x', gzipSync(JSON.stringify(entry)))).toThrow(message);
});
