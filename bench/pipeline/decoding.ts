/** Healthy batches through the whole of `consumer()`, against the peer and against a bare loop. */
import { kafkaConsumer } from '@aws-lambda-powertools/kafka';
import avsc from 'avsc';
import protobufjs from 'protobufjs';
import { avro } from '../../dist/shared/entry/avro.js';
import { json } from '../../dist/shared/entry/index.js';
import { protobuf } from '../../dist/shared/entry/protobuf.js';
import { AVRO_SCHEMA, BATCH, eventOf, eventText, lineAt, PROTO, QUAKES } from './earthquakes.js';
import { median, perSecond, type Row, ratio, takeTurns } from './measure.js';
import { pipeline } from './ours.js';

interface Race {
  encode(index: number): string | Uint8Array;
  format: unknown;
  peer: any;
  floor(bytes: Buffer): unknown;
  rounds: number;
  /** Records in a batch. A turn is `BATCH` records whatever this is. */
  count?: number;
  more?: object;
}

/** Depends on a string, a number and an array of each value. */
const digestOf = (quake: any): number =>
  quake.id.length + quake.properties.sig + quake.geometry.coordinates[2];
const quakeAt = (index: number) => QUAKES[index % QUAKES.length];

async function race({ encode, format, peer, floor, rounds, count = BATCH, more }: Race) {
  const events = Array.from({ length: BATCH / count }, (_, batch) =>
    eventOf(eventText((index) => encode(batch * count + index), { count, more })),
  );
  let expected = 0;
  for (let index = 0; index < BATCH; index++) expected += digestOf(quakeAt(index));
  let digest = 0;
  const read = (value: unknown): void => {
    digest += digestOf(value);
  };
  const contender = (invoke: (event: any) => unknown) => ({
    records: BATCH,
    expected,
    prepare: () => async () => {
      digest = 0;
      for (const event of events) await invoke(event.fresh());
      return digest;
    },
  });
  const peerHandler = kafkaConsumer(
    async ({ records }: any) => {
      for (const record of records) read(record.value);
    },
    { value: peer },
  );
  const times = await takeTurns(
    {
      ours: contender(pipeline({ value: format, process: (record: any) => read(record.value) })),
      peer: contender((given) => peerHandler(given, {} as any)),
      floor: contender(({ records }) => {
        for (const { value } of records['quakes-0']) read(floor(Buffer.from(value, 'base64')));
      }),
    },
    { rounds, warmUp: 5 },
  );
  const [peerRatio, floorRatio] = [ratio(times.peer, times.ours), ratio(times.floor, times.ours)];
  const measured = `${peerRatio.text} times the peer; ${floorRatio.text} of the floor; ${perSecond(times.ours)}`;
  return { measured, times, overPeer: peerRatio.value, ofFloor: floorRatio.value };
}

const JSON_RACE = {
  encode: lineAt,
  format: json(),
  peer: { type: 'json' },
  floor: (bytes: Buffer): unknown => JSON.parse(bytes.toString()),
};

export async function jsonRows(): Promise<Row[]> {
  const { measured, overPeer, ofFloor } = await race({ ...JSON_RACE, rounds: 61 });
  return [
    {
      work: 'JSON, all healthy',
      target: '2 times the peer; 0.85 of the floor',
      measured,
      holds: overPeer >= 2 && ofFloor >= 0.85,
    },
  ];
}

/** The handler is async, since one that never waits needs no list of keys. With few keys, records wait for others. */
export async function orderingRows(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const keys of [BATCH, 10]) {
    const event = eventOf(eventText(lineAt, { keyOf: (index) => `key-${index % keys}` }));
    const contender = (options: object) => {
      const invoke = pipeline({ ...options, async process() {} });
      return {
        records: BATCH,
        expected: BATCH,
        prepare: () => async () => (await invoke(event.fresh())).counts.processed,
      };
    };
    const times = await takeTurns(
      { ordered: contender({}), independent: contender({ ordering: 'invocation' }) },
      { rounds: 61, warmUp: 10 },
    );
    const { text, value } = ratio(times.independent, times.ordered);
    rows.push({
      work: `JSON in key order, the default, with ${keys.toLocaleString('en')} keys`,
      target: "0.95 of the rate with `ordering: 'invocation'`",
      measured: `${text}; ${perSecond(times.ordered)}`,
      holds: value >= 0.95,
    });
  }
  return rows;
}

export async function smallBatchRows(): Promise<Row[]> {
  const hundred = await race({ ...JSON_RACE, count: 100, rounds: 41 });
  const one = await race({ ...JSON_RACE, count: 1, rounds: 15 });
  const [ours, peer] = [one.times.ours, one.times.peer].map((times) =>
    ((median(times) - median(one.times.floor)) * 1000).toFixed(1),
  );
  return [
    {
      work: 'JSON, in batches of 100',
      target: 'ahead of the peer',
      measured: hundred.measured,
      holds: hundred.overPeer > 1,
    },
    {
      work: 'JSON, in batches of 1',
      target: '',
      measured: `${one.measured}. Over the floor, an invocation costs ${ours} µs, and the peer's ${peer} µs`,
      holds: null,
    },
  ];
}

export async function avroRows(): Promise<Row[]> {
  const type = avsc.Type.forSchema(AVRO_SCHEMA as any);
  const { measured, overPeer, ofFloor } = await race({
    encode: (index) => type.toBuffer(quakeAt(index)),
    format: avro({ schema: AVRO_SCHEMA }),
    peer: { type: 'avro', schema: JSON.stringify(AVRO_SCHEMA) },
    floor: (bytes) => type.fromBuffer(bytes),
    rounds: 21,
  });
  return [
    {
      work: 'Avro, all healthy',
      target: '20 times the peer; 0.85 of the floor',
      measured,
      holds: overPeer >= 20 && ofFloor >= 0.85,
    },
  ];
}

export async function protobufRows(): Promise<Row[]> {
  const type = protobufjs.parse(PROTO).root.lookupType('Quake');
  const { measured, overPeer } = await race({
    encode: (index) => type.encode(type.fromObject(quakeAt(index))).finish(),
    format: protobuf({ proto: PROTO, message: 'Quake' }),
    peer: { type: 'protobuf', schema: type },
    floor: (bytes) => type.decode(bytes),
    // The peer throws without it.
    more: { valueSchemaMetadata: { dataFormat: 'PROTOBUF' } },
    rounds: 61,
  });
  return [{ work: 'Protobuf, all healthy', target: '1.5 times the peer', measured, holds: overPeer >= 1.5 }];
}
