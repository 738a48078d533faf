/** The ways in which a failure could leave a user's table or topics wrong. Each has a deliberate bug that it must catch. */
import { MINUTE, type RecordPlan, type Scenario, SECOND, situation, steady } from './scenario.js';

const letter = (key: string): RecordPlan => ({ key, kind: 'refused-until-replayed' });
const REPLAY = { replays: [10 * MINUTE] };
const SKIPS_STALE = { options: { stale: 'skip' } };
const keys = Array.from({ length: 40 }, (_, index) => `key-${index}`);

export const ORDER_SITUATIONS = {
  'the first record of a key meets one reset': situation([
    { key: 'a', kind: 'flaky', fails: 1, error: 'reset' },
    { key: 'a' },
    { key: 'a', at: SECOND },
  ]),
  'a 10-minute outage, 100 keys': situation(
    steady({ every: SECOND, keys: 100, processes: 1 }, 13 * MINUTE),
    {},
    { outages: [{ service: 'dependency', from: MINUTE, to: 11 * MINUTE }] },
  ),
  'a call that ignores its signal ends after its timeout': situation(
    [...keys.map((key) => ({ key })), ...keys.map((key) => ({ key, at: SECOND }))],
    { ignoresSignal: true },
    { outages: [{ service: 'dependency', from: 0, to: MINUTE, hangs: true }] },
  ),
  'a topic is made again while its first record waits': situation([
    { key: 'a', kind: 'flaky', fails: 3 },
    { key: 'a', at: 5 * SECOND, remakesTopic: true },
  ]),
  'outputs of several keys, with no failure at all': situation(
    [{ key: 'a', takes: 300 }, { key: 'b', takes: 5 }, { key: 'b' }, { key: 'c' }],
    { publishes: true },
  ),
  'a replay of a record that another follows 200,000 offsets later': situation(
    [letter('a'), { key: 'a', at: MINUTE, gap: 200_000 }],
    {},
    REPLAY,
  ),
  'later records arrive during a replay': situation(
    [...keys.map(letter), ...keys.map((key, index) => ({ key, at: 10 * MINUTE - SECOND + index * 100 }))],
    { ...SKIPS_STALE, pollers: 1 },
    REPLAY,
  ),
  "a replay of Canal's update to a row that was since deleted": situation(
    [letter('row'), { key: 'row', at: MINUTE, deletes: true }],
    { isChangeData: true },
    REPLAY,
  ),
  'several dead letters of each key in one replay': situation(
    [...keys, ...keys, ...keys].map(letter),
    SKIPS_STALE,
    REPLAY,
  ),
  'payments, where every record counts': situation(
    [letter('account'), { key: 'account', at: MINUTE }],
    { options: { stale: 'send' } },
    { ...REPLAY, deploys: [2 * MINUTE], automaticReplays: [3 * MINUTE] },
  ),
  'a refund behind a capture that is a dead letter': situation(
    [letter('order'), { key: 'order', at: MINUTE }, { key: 'order', at: 20 * MINUTE }],
    { options: { ordering: 'strict' } },
    REPLAY,
  ),
} satisfies Record<string, Scenario>;
