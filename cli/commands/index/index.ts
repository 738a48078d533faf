import { updateIndex } from '../../../shared/archive/index/update.js';
import { scanOptions } from '../../archive/reading.js';
import type { TargetOptions } from '../../options.js';
import { formatCount, plural } from '../../output/words.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';

export interface IndexOptions extends TargetOptions {
  rebuild?: boolean;
}

export async function index(options: IndexOptions, terminal: Terminal): Promise<void> {
  const { archive } = await openTarget(options);
  const report = await updateIndex(archive, { ...scanOptions(terminal), rebuild: options.rebuild });
  if (options.json) return terminal.json(report);
  const { letters, objects, read } = report;
  terminal.print(
    `The index covers ${plural(letters, 'dead letter')} in ${plural(objects, 'object')}, of which ${formatCount(read)} had to be read.`,
  );
}
