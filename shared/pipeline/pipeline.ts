/**
 * An invocation's whole way, from Kafka or from the retry queue: intake, admit, run, settle. A record waits on the
 * retry queue unless a stage proves it done, so a stage that stops early cannot lose one.
 */
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { METRICS } from '../base/metrics.js';
import type { KafkaEvent } from '../record/event.js';
import type { Config } from './config.js';
import { recognise } from './intake/event-kind.js';
import { readKafkaBatch } from './intake/kafka-batch.js';
import { QueueBatch } from './intake/queue-batch.js';
import { announceOrdering } from './ordering/blocked-keys.js';
import { Leases } from './ordering/leases.js';
import { readMarkers } from './poison/batch-marker.js';
import { CrashRecovery } from './poison/from-kafka.js';
import { runWithSuspects, separateSuspects } from './poison/from-queue.js';
import type { Runtime } from './runtime.js';
import { report } from './settle/report.js';
import { settleFromKafka, settleFromQueue } from './settle/settle.js';
import { createStages, type Stages } from './stages.js';
import type { Task } from './task.js';

/** Returns only when every record is safe. Otherwise it throws, and Lambda delivers the batch again. */
async function handleKafkaBatch(stages: Stages, event: KafkaEvent): Promise<undefined> {
  const { runtime, config, table, deadline, breaker, blockedKeys, isolated, settling } = stages;
  const { clock } = runtime;
  const keepsKeyOrder = config.ordering === 'key';

  // Intake
  const { tasks, partitions } = readKafkaBatch(event, runtime.pipeline);
  if (tasks.length === 0) return;

  // Admit. A fresh batch, in a process that has seen no failure, makes no call here.
  const markers = await readMarkers({ table, clock, breaker }, partitions, keepsKeyOrder);
  await breaker.admitBatch(partitions);
  if (keepsKeyOrder) await Promise.all([blockedKeys.lookUp(table, tasks), announceOrdering(stages)]);

  const settle = async (ended: readonly Task[]): Promise<void> => {
    await settleFromKafka(settling, ended, keepsKeyOrder ? { table, partitions } : null);
    await finish(stages, ended, { [METRICS.received]: ended.length });
  };

  // After a crash, run and settle a little at a time.
  if (markers.some(({ hasCrashed }) => hasCrashed) || breaker.probe === 'isolated-run') {
    for (const marker of markers)
      await new CrashRecovery({ clock, deadline, breaker, blockedKeys, isolated, settle }, marker).run();
    await Promise.all(markers.map((marker) => marker.remove()));
    return;
  }

  // Run and settle. A rejection that nobody handles ends the process on the next turn of the event loop.
  await Promise.all(markers.map((marker) => marker.save()));
  try {
    await breaker.run(tasks, () => clock.sleep(0));
    await settle(tasks);
  } finally {
    await Promise.all(markers.map((marker) => marker.remove()));
  }
}

/** Names the messages that hold a record that is not safe. SQS delivers those again. */
async function handleQueueBatch(stages: Stages, event: SQSEvent): Promise<SQSBatchResponse> {
  const { runtime, table, deadline, breaker, blockedKeys, isolated, settling } = stages;
  const batch = new QueueBatch(settling, table, deadline);
  const leases = new Leases(runtime, table, deadline);

  // Intake
  const { tasks, crashed } = await batch.read(event);
  const due = tasks.filter((task) => task.is('pending'));

  // Admit. After a crash nothing runs: another would use up the receives of messages that had no part in it.
  if (crashed.length > 0) separateSuspects(crashed, runtime.clock.now());
  else if (due.length > 0 && (await breaker.admitRetries(due))) {
    await Promise.all([leases.take(due), announceOrdering(stages)]);

    // Run
    const unordered = due
      .filter((task) => task.is('pending') && !task.progress.position)
      .map((task) => [task]);
    const backUp = (): Promise<void> => batch.backUp();
    await runWithSuspects({ ports: runtime, breaker, blockedKeys, isolated, backUp }, [
      ...unordered,
      ...leases.groups.values(),
    ]);
  }

  // Settle
  const all = [...tasks, ...leases.copies];
  const unsafe = await settleFromQueue(settling, all, leases);
  const response = await batch.acknowledge(unsafe);
  const settled = all.filter((task) => !unsafe.has(task) && !task.is('duplicate'));
  if (settled.length > 0) await finish(stages, settled, {});
  return response;
}

/** Reports records that are safe, and lets the breaker and the user's hooks hear of them. */
async function finish(
  { settling, runner, breaker, hooks }: Stages,
  tasks: readonly Task[],
  metrics: Parameters<typeof report>[2],
): Promise<void> {
  const latencies = runner.takeLatencies();
  report(settling, tasks, { ...metrics, ...(latencies.length > 0 && { [METRICS.latency]: latencies }) });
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
  const stages = createStages(runtime(), config, lambda, known.origin);
  return known.origin === 'kafka'
    ? handleKafkaBatch(stages, known.event)
    : handleQueueBatch(stages, known.event);
}
