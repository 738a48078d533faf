/** An erasure or its dry run, laid out for a person. */

import type { EraseReport, MatchedRecord } from '../../../shared/erase/report.js';
import { SHOWN_ID_CHARS } from '../../limits.js';
import { inert } from '../../output/inert.js';
import { earlierErasureFate } from '../../output/reports.js';
import { type Cell, tableLines } from '../../output/table.js';
import { plural, shortTime } from '../../output/words.js';
import type { Terminal } from '../../terminal.js';

const HEADING = ['ID', 'RECORD', 'WHAT GOES', 'MATCHED IN'];
const WHAT_GOES: Record<MatchedRecord['action'], string> = {
  erase: 'the record',
  redact: 'that text',
  leave: 'nothing',
};

function row({ id, record, action, where, word }: MatchedRecord): Cell[] {
  return [
    id.slice(0, SHOWN_ID_CHARS),
    record ?? '',
    WHAT_GOES[action],
    where.join(', ') + (word ? `, as part of ${word}` : ''),
  ];
}

function totals(report: EraseReport, isDone: boolean): string[] {
  const { erased, redacted, payloads, outputs, replays, reasons, nearMatches } = report;
  const verb = isDone ? 'erased' : 'to erase';
  const texts = [
    redacted > 0 && `${plural(redacted, 'record')} that ${redacted === 1 ? 'stays' : 'stay'}`,
    replays.length > 0 && plural(replays.length, "replay's report", "replays' reports"),
    reasons.length > 0 && plural(reasons.length, 'earlier receipt'),
  ].filter(Boolean);
  return [
    `${plural(erased, 'record')} ${verb}`,
    payloads > 0 && `${plural(payloads, 'large payload')} ${verb}`,
    outputs > 0 && `${plural(outputs, 'output')} of local replays ${verb}`,
    texts.length > 0 && `Text ${verb} in ${texts.join(', ')}`,
    nearMatches > 0 &&
      `${plural(nearMatches, 'near match', 'near matches')} left, where the text is part of a longer word, id or address. --partial takes them too.`,
  ].filter((line) => line !== false);
}

export function describeErasure(report: EraseReport, isDone: boolean, terminal: Terminal): string[] {
  const { records, receipts, reason, earlier, outOfReach } = report;

  const notes = [
    ...receipts.map((key) => `Receipt: ${key}, with the reason "${reason}"`),
    ...earlier.map(
      ({ receipt, records: count, isFinished }) =>
        `The earlier erasure of ${plural(count, 'record')} in ${receipt} ${earlierErasureFate(isFinished, isDone)}.`,
    ),
  ];
  const places = outOfReach.map(
    ({ until, detail }) => `  ${inert(detail)}${until ? ` Until ${shortTime(until)} UTC.` : ''}`,
  );
  return [
    totals(report, isDone),
    records.length > 0 ? tableLines(terminal, HEADING, records.map(row)) : [],
    notes.map((note) => inert(note)),
    places.length > 0 ? [terminal.style('bold', 'Out of reach'), ...places] : [],
  ]
    .filter((lines) => lines.length > 0)
    .flatMap((lines, index) => (index > 0 ? ['', ...lines] : lines));
}
