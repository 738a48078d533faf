/** What a dry run says of an edit: which bytes are sent, what looks like a slip, and what has changed. */

import type { VNode } from 'preact';
import { looksLikeJson } from '../../../shared/archive/mask/json.js';
import type { Payload } from '../../../shared/record/source.js';
import type { RecordDetail } from '../../server/protocol.js';
import { Notice } from '../parts/states.js';
import { asText, fromBase64 } from '../payload/bytes.js';
import { Difference } from '../payload/difference-view.js';
import { isJson } from '../payload/json-listing.js';

const textOf = (base64: string | null): string => asText(fromBase64(base64 ?? '')) ?? '';

/** Each is allowed, since Kafka allows it, and is seldom meant. */
function warningsFor(original: Payload, edited: Payload): string[] {
  const isBrokenJson = (part: 'key' | 'value'): boolean =>
    edited[part] !== null &&
    [original[part], edited[part]].map(textOf).some(looksLikeJson) &&
    !isJson(textOf(edited[part]));
  return [
    isBrokenJson('value') && 'The value is not valid JSON.',
    isBrokenJson('key') && edited.key !== original.key && 'The key is not valid JSON.',
    edited.value === null &&
      original.value !== null &&
      'The value is null, which makes the record a tombstone.',
    ...edited.headers.map(({ name }, index) => name.trim() === '' && `Header ${index + 1} has no name.`),
  ].filter((warning) => typeof warning === 'string');
}

export function EditReview({ original, edited }: { original: Payload; edited: Payload }): VNode {
  const warnings = warningsFor(original, edited);
  return (
    <>
      {warnings.length > 0 && <Notice tone="warn" title={warnings.join('\n')} />}
      <Difference before={original} after={edited} />
    </>
  );
}

/** For a replay, with no new edit, of a record that has been edited before. */
export function WhatIsSent({ edits, sends, original, envelope }: RecordDetail): VNode | null {
  if (edits.length === 0) return null;
  if (sends === 0) return <Notice tone="info" title="This sends the original, and none of its edits." />;
  return (
    <>
      <Notice tone="info" title={`This sends edit ${sends}, and not the original.`}>
        <p>To send the original, choose Edit and replay, and then Go back to the original.</p>
      </Notice>
      <Difference before={original.source} after={envelope.source} />
    </>
  );
}
