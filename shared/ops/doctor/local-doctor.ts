/** What can be wrong with a local archive, which has no brokers, queues or alarms. */

import { scanFailures, type UnreadableObject } from '../../archive/scan.js';
import { AREAS, type Area } from '../../envelope/archive-layout.js';
import { readPause } from '../../pipeline/breaker/pause.js';
import type { Archive, Ports } from '../../ports.js';
import { type Check, examine, type Finding, failed, problemsOr } from './check.js';
import { checkPause } from './pause-check.js';

async function readArea(archive: Archive, area: Area): Promise<Finding[]> {
  const unreadable: UnreadableObject[] = [];
  const options = { onUnreadable: (object: UnreadableObject) => void unreadable.push(object) };
  let failures = 0;
  for await (const records of scanFailures(archive, { quarantined: area === 'quarantine' }, options)) {
    failures += records.length;
  }
  return problemsOr(
    `Every object can be read. Failures: ${failures}.`,
    unreadable.map(({ key, reason }) =>
      failed(
        'OBJECT_UNREADABLE',
        `${key}: ${reason}`,
        'Copy the object again, or move it out of the archive.',
      ),
    ),
  );
}

export async function examineArchive(
  { archive, state }: Pick<Ports, 'archive' | 'state'>,
  target: readonly string[],
  now: number,
): Promise<Check[]> {
  const checks = await Promise.all([
    examine('pause', async () => checkPause(await readPause(state), target, now)),
    ...AREAS.map((area) => examine(area, () => readArea(archive, area))),
  ]);
  return checks.flat();
}
