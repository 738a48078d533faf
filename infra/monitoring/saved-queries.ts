/** Athena's saved queries. Each names its days or months, so that only those prefixes are listed. */
import { TABLE_NAME } from '../../shared/envelope/columns.js';

export interface SavedQuery {
  id: string;
  name: string;
  description: string;
  sql: string;
}

const FORMATS = { year: '%Y', month: '%m', day: '%d' } as const;

/** The partitions of now and of one `unit` ago. Plain equalities, which Athena is sure to prune by. */
function thisAndLast(unit: 'day' | 'month'): string {
  const columns = unit === 'day' ? (['year', 'month', 'day'] as const) : (['year', 'month'] as const);
  const at = (time: string): string =>
    columns.map((column) => `${column} = date_format(${time}, '${FORMATS[column]}')`).join('\n      AND ');
  return `((${at('current_timestamp')})\n    OR (${at(`current_timestamp - interval '1' ${unit}`)}))`;
}

const LAST_24_HOURS = `${thisAndLast('day')}
  AND failed_at >= date_format(current_timestamp - interval '1' day, '%Y-%m-%dT%T')`;

function causes(area: string, period: string): string {
  return `SELECT fingerprint, error_type, failed_step, error_name,
  count(DISTINCT id) AS records,
  min(failed_at) AS first_failed_at,
  max(failed_at) AS last_failed_at,
  max_by(error_message, failed_at) AS last_message,
  pipeline
FROM ${TABLE_NAME}
WHERE area = '${area}'
  AND ${period}
GROUP BY 1, 2, 3, 4, pipeline
ORDER BY records DESC
LIMIT 50`;
}

export const SAVED_QUERIES: readonly SavedQuery[] = [
  {
    id: 'TopErrors',
    name: 'Top errors in 24 hours',
    description: 'The causes of dead letters, most frequent first. Duplicates count once.',
    sql: causes('dead-letters', LAST_24_HOURS),
  },
  {
    id: 'DecodePayload',
    name: 'Decode a payload',
    description:
      "One dead letter of this month or the last, as text and as hex. The parameter is its id or the start of it, in quotes: '9f2c'.",
    sql: `SELECT id, area, failed_at, error_type, error_message,
  source.topic, source."partition", source."offset",
  from_utf8(from_base64(source."key")) AS key_text,
  from_utf8(from_base64(source."value")) AS value_text,
  to_hex(from_base64(source."value")) AS value_hex,
  pipeline
FROM ${TABLE_NAME}
WHERE starts_with(id, ?)
  AND ${thisAndLast('month')}
ORDER BY failed_at
LIMIT 50`,
  },
  {
    id: 'ByHour',
    name: 'Dead letters by hour',
    description:
      'When each error type began and ended in the last 24 hours, and under which function version.',
    sql: `SELECT substr(failed_at, 1, 13) AS hour_utc, error_type, function_version, count(DISTINCT id) AS records,
  pipeline
FROM ${TABLE_NAME}
WHERE area = 'dead-letters'
  AND ${LAST_24_HOURS}
GROUP BY 1, 2, 3, pipeline
ORDER BY 1, 2, 3`,
  },
  {
    id: 'Quarantine',
    name: 'Quarantine by cause',
    description: 'What failed again after a replay, this month and the last.',
    sql: causes('quarantine', thisAndLast('month')),
  },
];
