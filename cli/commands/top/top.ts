import { type Cause, topCauses } from '../../../shared/archive/causes.js';
import { iso, type Selection } from '../../../shared/archive/selection.js';
import { commonTraits } from '../../../shared/archive/traits/read.js';
import type { CommonTraits } from '../../../shared/archive/traits/tally.js';
import { decodedJson, decodedText, withDecoder, withSearchDecoder } from '../../archive/decode.js';
import { viewMaskFor } from '../../archive/masking.js';
import { noteNothing, noteWindow, type ReadingOptions, scanOptions } from '../../archive/reading.js';
import { inert } from '../../output/inert.js';
import { type Cell, cut, tableLines } from '../../output/table.js';
import { formatCount, plural, shortTime } from '../../output/words.js';
import { selectionFrom } from '../../selection-options.js';
import { openTarget, type Target } from '../../target.js';
import type { Terminal } from '../../terminal.js';

const DEFAULT_FROM = '24h';
const HEADING = ['COUNT', 'FINGERPRINT', 'STATE', 'ERROR TYPE', 'STEP', 'FIRST SEEN', 'LAST SEEN'];
/** Each holds a sample of two thousand records' fields while it is counted. */
const CAUSES_WITH_TRAITS = 20;

export interface TopOptions extends ReadingOptions {
  traits?: boolean;
}

type ShownCause = Cause & { common?: CommonTraits };

function statesOf({ states }: Cause): string {
  const counts = Object.entries(states);
  return counts
    .map(([state, count]) => (counts.length > 1 ? `${formatCount(count)} ${state}` : state))
    .join(', ');
}

function row(cause: Cause): Cell[] {
  const { count, fingerprint, errorType, step, firstSeen, lastSeen } = cause;
  return [count, fingerprint, statesOf(cause), errorType, step, shortTime(firstSeen), shortTime(lastSeen)];
}

function traitLines({ traits, of, ofOthers, isSample }: CommonTraits): string[] {
  const lines = traits.map(({ text, count, amongOthers }) => {
    const others =
      ofOthers > 0 ? `, against ${formatCount(amongOthers)} of ${plural(ofOthers, 'other')}` : '';
    return `${formatCount(count)} of ${formatCount(of)} have ${text}${others}${isSample ? ' (a sample)' : ''}`;
  });
  return lines.length > 0 ? lines : ['Nothing stands out.'];
}

async function withTraits(
  causes: Cause[],
  target: Target,
  selection: Selection,
  options: TopOptions,
  terminal: Terminal,
): Promise<ShownCause[]> {
  const common = await withDecoder(options, terminal, (decode) =>
    commonTraits(target.archive, selection, causes.slice(0, CAUSES_WITH_TRAITS), {
      // The count of the causes has named them already.
      onUnreadable() {},
      settled: options.all,
      mask: viewMaskFor(options, target),
      decode: decode && (async (source) => decodedText(await decode(source))),
      decodeJson: decode && (async (source) => decodedJson(await decode(source))),
    }),
  );
  return causes.map((cause, index) => ({ ...cause, common: common[index] }));
}

/** The message is what a reader wants most, so it gets a line of its own rather than what a row leaves over. */
function printCauses(terminal: Terminal, causes: readonly ShownCause[]): void {
  const [heading = '', ...rows] = tableLines(terminal, HEADING, causes.map(row));
  terminal.print(heading);
  for (const [index, { errorName, message, common }] of causes.entries()) {
    terminal.print(rows[index]);
    terminal.print(terminal.style('cyan', cut(inert(`       ${errorName}: ${message}`), 2 * terminal.width)));
    for (const line of common ? traitLines(common) : []) terminal.print(inert(`       ${line}`));
  }
}

export async function top(options: TopOptions, terminal: Terminal): Promise<void> {
  const selection = selectionFrom(options, DEFAULT_FROM);
  const target = await openTarget(options);
  noteWindow(terminal, selection);

  const mask = viewMaskFor(options, target);
  const all = await withSearchDecoder(options, terminal, (decode) =>
    topCauses(target.archive, selection, {
      ...scanOptions(terminal, options),
      decode,
      shown: (envelope) => mask?.record(envelope).envelope ?? envelope,
    }),
  );
  const total = all.reduce((sum, { count }) => sum + count, 0);
  const largest = all.slice(0, options.limit);
  const causes = options.traits ? await withTraits(largest, target, selection, options, terminal) : largest;
  if (options.json) {
    const [from, to] = [selection.from, selection.to].map((time) => (time === undefined ? null : iso(time)));
    terminal.json({ from, to, total, causes });
  } else if (total === 0) {
    noteNothing(terminal, options);
    if (!options.from && !options.to)
      terminal.note('This covers the last 24 hours; --from 30d looks further back.');
  } else {
    printCauses(terminal, causes);
    terminal.note(`${plural(total, 'dead letter')}, ${plural(all.length, 'cause')}`);
  }
}
