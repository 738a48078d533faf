import { parseSelection } from '../../../shared/archive/selection.js';
import type { BrokerOptions } from '../../broker-options.js';
import { EXIT, usageError } from '../../errors.js';
import { checkBrokersKnown, openRegistry, withReader } from '../../input/connections.js';
import { expandPaths } from '../../input/files.js';
import { partitionsOf, topicRecords } from '../../input/topic-records.js';
import type { TargetOptions } from '../../options.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { Importer } from './importer.js';
import { importReport, printReport } from './report.js';

export interface ImportOptions extends TargetOptions, BrokerOptions {
  topic?: string[];
  from?: string;
  to?: string;
  registry?: string;
  plain?: boolean;
  dryRun?: boolean;
}

export async function runImport(paths: string[], options: ImportOptions, terminal: Terminal): Promise<void> {
  const { topic: topics = [], from, to, plain, dryRun = false } = options;
  if (paths.length + topics.length === 0) {
    throw usageError('Say what to import: files or folders, "-" for standard input, or --topic NAME.');
  }
  if (topics.length > 0) checkBrokersKnown('--topic', options);
  const window = parseSelection({ from, to }, Date.now());
  const files = expandPaths(paths);
  const registry = await openRegistry(options.registry);
  const target = await openTarget(options, { create: true });

  const report = await withReader(options, target, terminal, async (reader) => {
    const { archive, pipeline } = target;
    // A pipeline's own reader may not read other topics, so it is not asked for a share group's records.
    const finder = options.brokers ? reader : null;
    const importer = new Importer({ archive, pipeline, reader: finder, registry, window, plain, dryRun });
    for (const topic of topics) if (reader) await partitionsOf(reader, topic);
    try {
      for (const file of files) await importer.file(file, terminal);
      for (const topic of topics) {
        if (reader)
          for await (const message of topicRecords(reader, topic, window.from))
            await importer.message(message);
      }
    } finally {
      await importer.writer.flush();
    }
    return importReport(importer, dryRun);
  });

  if (options.json) terminal.json(report);
  else printReport(terminal, report, target.flags);
  const { imported, duplicates, erased = 0, outsideWindow, unrecognised, unreadable } = report;
  const foundNone = imported + duplicates + erased + outsideWindow === 0;
  // An empty DLQ topic is good news. An empty file is most often what a failed command left behind.
  if (unreadable > 0 || (foundNone && (files.length > 0 || unrecognised > 0)))
    terminal.exitCode = EXIT.failed;
}
