/**
 * An invocation's whole way, from Kafka or from the retry queue: intake, admit, run, settle. A record waits on the
 * retry queue unless a stage proves it done, so a stage that stops early cannot lose one.
 */
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { METRICS } from '../base/metrics.js';
import type { KafkaEvent } from '../record/event.js';
import { reportHolds } from './breaker/report-holds.js';
import { Rounds } from './breaker/rounds.js';
import type { Config } from './config.js';
import { recognise } from './intake/event-kind.js';
import { readKafkaBatch } from './intake/kafka-batch.js';
import { QueueBatch } from './intake/queue-batch.js';
import { runRead } from './new-run.js';
import { BlockedKeys } from './ordering/blocked-keys.js';
import { BatchMarker } from './poison/batch-marker.js';
import { KafkaHunt } from './poison/from-kafka.js';
import { queueHunt, separateSuspects } from './poison/from-queue.js';
import { type HuntOrigin, hunt } from './poison/hunt.js';
import { IsolatedRuns } from './poison/isolated-run.js';
import type { Runtime } from './runtime.js';
import { report } from './settle/report.js';
import { settleFromKafka, settleFromQueue } from './settle/settle.js';
import { createStages, type Stages } from './stages.js';
import type { Task } from './task.js';

/**
 * Takes records as far as they get in this invocation. `tasks` gives them in order; a lease may add some.
 * `aftermath` is a wait in which they may still kill the process, before their success counts.
 */
async function run(
  stages: Stages,
  tasks: () => readonly Task[],
  aftermath?: () => Promise<void>,
): Promise<void> {
  const { runtime, order, breaker, leases, runner, publisher, delivery } = stages;
  const rounds = new Rounds(stages, tasks);
  for (let round = await rounds.next(false); round; )
    round = await rounds.next(await runner.run(await leases.take(round.tasks), round));
  await aftermath?.();
  runtime.afterHandlers?.();

  const ran = tasks();
  const outputs = await publisher.encode(ran);
  order.takeBackFollowers(ran);
  await delivery.send(outputs, ran);
  await breaker.review(ran);
  order.takeBackFollowers(ran);
}

/** Runs records after a crash, a little at a time. */
function huntIn(stages: Stages): (origin: HuntOrigin) => Promise<void> {
  const isolated = new IsolatedRuns(stages, (tasks, aftermath) => run(stages, () => tasks, aftermath));
  return (origin) => hunt({ ...stages, isolated }, origin);
}

/** Returns only when every record is safe. Otherwise it throws, and Lambda delivers the batch again. */
async function handleKafkaBatch(stages: Stages, event: KafkaEvent): Promise<undefined> {
  const { runtime, config, memory, table, order, announcer, breaker, delivery, settling, waits } = stages;
  const { abandoned } = stages;
  const { clock } = runtime;

  // Intake
  const { tasks, partitions } = readKafkaBatch(event, runtime.pipeline);
  if (tasks.length === 0) return;

  // Admit. A healthy batch makes this one call to the table. Neither order nor marks can be kept without it.
  const blockedKeys = new BlockedKeys(
    { ports: { ...runtime, tally: waits.joins }, rules: config.order, order, table, memory },
    partitions,
  );
  const markers = partitions.map((partition) => new BatchMarker(table, clock, config.routes, partition));
  const reads = [breaker, announcer, blockedKeys, stages.shared, ...markers].flatMap((stage) => stage.reads);
  const needsTable = config.order.ordering !== 'invocation' || config.isExactlyOnce;
  const read = (): Promise<void> =>
    table.read([...reads, ...partitions.map(runRead)], needsTable ? 'required' : 'optional');
  const [hasComeBefore] = await Promise.all([delivery.open(partitions), read()]);
  // An invocation that is still alive may have blocked keys after that read, and before the marks were read.
  if (hasComeBefore) await read();
  await breaker.admitBatch(partitions);
  await announcer.announce(table);
  await delivery.admit();
  breaker.noteBlocked(await blockedKeys.lookUp());

  const settle = async (ended: readonly Task[]): Promise<void> => {
    breaker.blame.startClocks(ended);
    await delivery.settle(ended, () => settleFromKafka(settling, ended, blockedKeys, waits));
    await waits.store();
    await finish(stages, ended, { [METRICS.received]: ended.length });
  };

  // After a crash or a restart, run and settle a little at a time.
  if (markers.some(({ hasCrashed }) => hasCrashed) || breaker.probe === 'isolated-run') {
    const huntThrough = huntIn(stages);
    for (const marker of markers) {
      const origin = new KafkaHunt(marker, settle, abandoned);
      await huntThrough(origin);
      await origin.finish(breaker.probe === 'isolated-run');
    }
    await Promise.all(markers.map((marker) => marker.remove()));
    return;
  }

  // Run and settle. A rejection that nobody handles ends the process on the next turn of the event loop.
  let needed = markers.every(({ isFresh }) => isFresh) ? [] : markers;
  await Promise.all(needed.map((marker) => marker.save()));
  try {
    await run(
      stages,
      () => tasks,
      () => clock.sleep(0),
    );
    await settle(tasks);
    if (!abandoned.areRunning) return;
    // The restart fails this invocation, so the markers tell the redelivery that nothing is left to run.
    needed = markers;
    await Promise.all(markers.map((marker) => marker.saveSettled(marker.partition.tasks.at(-1), [])));
    await abandoned.stop();
  } finally {
    await Promise.all(needed.map((marker) => marker.remove()));
  }
}

/** Names the messages that hold a record that is not safe. SQS delivers those again. */
async function handleQueueBatch(stages: Stages, event: SQSEvent): Promise<SQSBatchResponse> {
  const { runtime, table, deadline, announcer, breaker, leases, settling, waits } = stages;
  const batch = new QueueBatch(settling, table, deadline);

  // Intake
  const { tasks, crashed } = await batch.read(event);
  if (tasks.length > 0) await table.read([...breaker.reads, ...announcer.reads, ...waits.reads], 'optional');
  waits.wake(tasks);
  waits.noteCrashed(crashed);
  const due = tasks.filter((task) => task.is('pending'));
  if (due.length > 0 || batch.asksForRules) await announcer.announce(table, batch.asksForRules);

  // Admit. After a crash nothing runs: another would use up the receives of messages that had no part in it.
  if (crashed.length > 0) separateSuspects(crashed, runtime.clock.now());
  else if (due.length > 0 && (await breaker.admitRetries(due))) {
    await leases.lookUp(due);
    waits.hastenFollowers(due);
    const unordered = due
      .filter((task) => task.is('pending') && !task.progress.position)
      .map((task) => [task]);
    const groups = (): Task[][] => [...unordered, ...leases.groups];

    // Run
    if (breaker.probe === 'isolated-run' || due.some(({ progress }) => progress.isSuspect)) {
      await leases.take(groups().flat());
      await huntIn(stages)(queueHunt(runtime, breaker, groups(), () => batch.backUp()));
    } else await run(stages, () => groups().flat());
  }

  // Settle
  const all = [...tasks, ...leases.copies];
  breaker.blame.startClocks(due);
  const unsafe = await settleFromQueue(settling, all, leases, waits);
  const response = await batch.acknowledge(unsafe);
  await waits.store();
  const settled = all.filter((task) => !unsafe.has(task) && !task.is('duplicate'));
  if (settled.length > 0) await finish(stages, settled, {});
  return response;
}

/** Reports records that are safe, and lets the breaker and the user's hooks hear of them. */
async function finish(
  { runtime, settling, runner, breaker, hooks }: Stages,
  tasks: readonly Task[],
  metrics: Parameters<typeof report>[2],
): Promise<void> {
  const latencies = runner.takeLatencies();
  report(settling, tasks, { ...metrics, ...(latencies.length > 0 && { [METRICS.latency]: latencies }) });
  reportHolds(runtime, breaker, tasks);
  await breaker.checkOutcomes(tasks);
  await hooks.flush(settling.timeLeft);
}

/** `runtime` is asked for only once the event is known to be ours, so that the clearer error comes first. */
export async function handleEvent(
  config: Config,
  event: unknown,
  lambda: Context,
  runtime: () => Runtime,
): Promise<SQSBatchResponse | undefined> {
  const known = recognise(event);
  const stages = await createStages(runtime(), config, lambda, known.origin);
  const handling =
    known.origin === 'kafka' ? handleKafkaBatch(stages, known.event) : handleQueueBatch(stages, known.event);
  return handling.finally(() => stages.abandoned.stop());
}
