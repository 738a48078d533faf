import { kafkaEvent } from '../../shared/entry/testing.js';
import { readKafkaEvent, writeKafkaEvent } from '../../shared/record/event.js';
import { plainSource } from '../../shared/record/source.js';
import { replayRig } from './replay-rig.js';

const PAGE_RECORDS = 5000;

/** A replay rig whose pipeline consumes the topic `orders`, which its replays can read. */
export function liveRig(options = {}) {
  const logs = [[], []];
  const reader = {
    /** How many records it has given. */
    given: 0,
    partitions: async () => logs.map((log, partition) => ({ partition, low: '0', high: String(log.length) })),
    async offsetAt(_topic, partition, timestamp) {
      const log = logs[partition];
      return log.find((record) => record.timestamp >= timestamp)?.offset ?? String(log.length);
    },
    async read(_topic, partition, from) {
      const records = logs[partition].slice(Number(from), Number(from) + PAGE_RECORDS);
      reader.given += records.length;
      return { records, next: String(Number(from) + records.length) };
    },
  };
  const rig = replayRig({ reader, sourceTopics: ['orders'], ...options });
  /** Each is `key=value`, or a record as `kafkaEvent` takes it. */
  function append(...entries) {
    return entries.map((entry) => {
      const [key, value] = typeof entry === 'string' ? entry.split('=') : [];
      const { partition = 0, ...record } = typeof entry === 'string' ? { key, value } : entry;
      const place = { topic: 'orders', partition, offset: logs[partition].length, timestamp: rig.time.now() };
      const source = plainSource(readKafkaEvent(kafkaEvent([{ ...place, ...record }]))[0]);
      logs[partition].push(source);
      return source;
    });
  }
  return Object.assign(rig, {
    logs,
    reader,
    append,
    /** Appends, and delivers them as one batch. */
    produce: (...entries) => rig.lambda.deliver(writeKafkaEvent(append(...entries))),
  });
}
