import { DlqError } from '../base/dlq-error.js';
import type { Format } from '../formats/format.js';

/** Their values are not JSON as it stands, so Lambda delivers them whatever its filters say. */
const UNFILTERED_FORMATS = ['avro', 'protobuf', 'json-schema', 'csv'];

/** Under the construct's `filters`, refuses a handler that would be given records which they exclude. */
export function checkFilterable(formats: readonly Format<unknown>[]): void {
  const name = formats
    .map(({ name, encodedAs }) => encodedAs ?? name)
    .find((one) => UNFILTERED_FORMATS.includes(one));
  if (!name) return;
  throw new DlqError(
    'INVALID_OPTION',
    `The pipeline has "filters", which Lambda cannot apply to ${name} values, so the handler would get the records that they exclude. Remove that prop, and choose the records in the handler, as with routes and otherwise: 'skip'. They wait in Kafka until then.`,
  );
}
