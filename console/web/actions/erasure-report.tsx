/** What an erasure, or its dry run, says. */

import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { earlierErasureFate } from '../../../cli/output/reports.js';
import type { EraseReport, MatchedRecord } from '../../../shared/erase/report.js';
import { UNREADABLE_SHOWN } from '../../server/limits.js';
import { Figure } from '../parts/figures.js';
import { Notice } from '../parts/states.js';
import { dateTime, formatCount, plain, plural } from '../words.js';

const RECORDS_AT_ONCE = 200;

const FATES: Record<MatchedRecord['action'], [tone: string, what: string]> = {
  erase: ['bad', 'the record'],
  redact: ['warn', 'that text'],
  leave: ['faint', 'nothing'],
};

function Records({ records }: { records: MatchedRecord[] }): VNode | null {
  const [count, setCount] = useState(RECORDS_AT_ONCE);
  if (records.length === 0) return null;
  return (
    <section class="panel scrolling">
      <table aria-label="Records that match" class="wrapping">
        <thead>
          <tr>
            <th>What goes</th>
            <th>Record, and where it matched</th>
          </tr>
        </thead>
        <tbody>
          {records.slice(0, count).map(({ id, record, action, where, word }) => (
            <tr key={id}>
              <td>
                <span class={`badge ${FATES[action][0]}`}>{FATES[action][1]}</span>
              </td>
              <td class="fill">
                <span class="muted own-line" title={plain(id)}>
                  {plain(record ?? id.slice(0, 12))}
                </span>{' '}
                <code>{plain(where.join(', '))}</code>
                {word && `, as part of ${plain(word)}`}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      {records.length > count && (
        <p class="panel-foot">
          <button type="button" class="quiet" onClick={() => setCount(2 * count)}>
            Show more of the {formatCount(records.length)}
          </button>
        </p>
      )}
    </section>
  );
}

function Unsearched({ unsearched }: EraseReport): VNode | null {
  if (unsearched.length === 0) return null;
  return (
    <Notice
      tone="bad"
      title={`${plural(unsearched.length, 'place')} could not be searched, and may hold such data.`}
    >
      <ul>
        {unsearched.slice(0, UNREADABLE_SHOWN).map(({ key, id, version, reason }) => (
          <li key={`${key} ${id} ${version}`}>
            <code>{plain(id?.slice(0, 12) ?? key)}</code>
            {version && `, version ${plain(version)}`}: {plain(reason)}
          </li>
        ))}
        {unsearched.length > UNREADABLE_SHOWN && <li>The command names each of them with --json.</li>}
      </ul>
    </Notice>
  );
}

export function ErasureReport({ report, isDone }: { report: EraseReport; isDone: boolean }): VNode {
  const { erased, redacted, nearMatches, payloads, outputs, replays, reasons, receipts, earlier } = report;
  const others = [
    payloads > 0 && plural(payloads, 'large payload'),
    outputs > 0 && `${plural(outputs, 'output')} of local replays`,
    replays.length > 0 && `text in ${plural(replays.length, "replay's report", "replays' reports")}`,
    reasons.length > 0 && `text in ${plural(reasons.length, 'earlier receipt')}`,
  ].filter(Boolean);
  const verb = isDone ? 'erased' : 'to erase';
  return (
    <>
      <div class="figures">
        <Figure count={erased} label={verb} />
        {redacted > 0 && <Figure count={redacted} label="kept, without a text" />}
        {nearMatches > 0 && (
          <Figure
            count={nearMatches}
            label={`near ${nearMatches === 1 ? 'match' : 'matches'} left`}
            tone="faint"
          />
        )}
      </div>
      {others.length > 0 && (
        <p>
          Also {verb}: {others.join(', ')}.
        </p>
      )}
      <Unsearched {...report} />
      <Records records={report.records} />
      {receipts.map((key) => (
        <p key={key} class="muted">
          Receipt: <code>{plain(key)}</code>, with the reason “{plain(report.reason)}”
        </p>
      ))}
      {earlier.map(({ receipt, records, isFinished }) => (
        <p key={receipt}>
          An earlier erasure of {plural(records, 'record')}, <code>{plain(receipt)}</code>,{' '}
          {earlierErasureFate(isFinished, isDone)}.
        </p>
      ))}
      {report.outOfReach.length > 0 && (
        <Notice tone="info" title="Out of reach">
          <ul>
            {report.outOfReach.map(({ detail, until }) => (
              <li key={detail}>
                {plain(detail)}
                {until && ` Until ${dateTime(until)} UTC.`}
              </li>
            ))}
          </ul>
        </Notice>
      )}
    </>
  );
}
