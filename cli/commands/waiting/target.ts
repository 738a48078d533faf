/** What `dlq waiting` and `dlq retry` share. */
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import type { CountDependencies } from '../../../shared/ops/waiting/counts.js';
import type { Ports } from '../../../shared/ports.js';
import { usageError } from '../../errors.js';
import { selectionFrom } from '../../selection-options.js';
import type { Target } from '../../target.js';
import type { Terminal } from '../../terminal.js';

export function waitingDependencies(target: Target): CountDependencies & Pick<Ports, 'archive'> {
  const { archive, state } = target;
  return {
    archive,
    state,
    clock: systemClock,
    queue: target.kind === 'deployed' ? target.deployment.queue : null,
  };
}

export function printNothing(terminal: Terminal, target: Target, fingerprint: string | undefined): void {
  terminal.print(fingerprint ? `No record waits with the fingerprint ${fingerprint}.` : 'No record waits.');
  if (target.kind === 'local')
    terminal.note(
      'The records that wait in dlq run or dlq dev are in its memory, and it prints their errors itself.',
    );
}

export function oneFingerprint(fingerprint: string | string[] | undefined): string | undefined {
  const [first, ...more] = selectionFrom({ fingerprint }).fingerprints ?? [];
  if (more.length > 0) throw usageError('--fingerprint takes one cause here. Run the command for each.');
  return first;
}
