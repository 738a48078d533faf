import type { Telemetry } from '../../../shared/ports.js';
import { inertJson } from '../../output/inert.js';
import type { Terminal } from '../../terminal.js';

function noticeFor(
  { level, message, cause, reason, topic, from, to }: Record<string, unknown>,
  skipsPauses: boolean,
): string | null {
  if (from !== undefined && to !== undefined)
    return `${message}: ${topic} from offset ${from} is published already, exactly once, and does not run again.`;
  if (level !== 'ERROR' || cause === undefined) return null;
  if (reason === undefined) return `${message}: ${cause}`;
  // A command that waits out a pause tells of it itself.
  if (!skipsPauses) return null;
  return `${message} (${cause}): ${reason}. A pause that ends by itself is skipped here, which puts later times ahead.`;
}

/** Shows every log and metric line, or else only pauses and trouble with the archive, each once. */
export function runTelemetry(
  terminal: Terminal,
  everything: boolean,
  { skipsPauses = true } = {},
): Telemetry {
  const shown = new Set<unknown>();
  return {
    emit(document): void {
      const notice = everything
        ? inertJson(document)
        : !shown.has(document.message) && noticeFor(document, skipsPauses);
      if (!notice) return;
      shown.add(document.message);
      terminal.note(notice);
    },
  };
}
