/** A key or a value: formatted, as text or as hex, with the fault marked. */
import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { looksLikeJson, MASKED } from '../../../shared/archive/mask/json.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import type { FailureLocation } from '../../../shared/failure/errors.js';
import type { Decoded } from '../../server/protocol.js';
import { useAnswer } from '../api.js';
import { Copy } from '../parts/command.js';
import { Notice, Waiting } from '../parts/states.js';
import { plain, plural } from '../words.js';
import { asText, fromBase64, toHex } from './bytes.js';
import { jsonListing } from './json-listing.js';
import { Lines } from './lines.js';
import { hexListing, type Listing, textListing } from './listing.js';

interface PanelProps {
  part: 'key' | 'value';
  envelope: Envelope;
  location: FailureLocation | undefined;
  /** Where to ask for the decoded record. Null with no handler or registry. */
  decodedPath: string | null;
  /** The bytes are not the record's own. */
  isMasked: boolean;
}

function DecodedLines({ part, envelope, location, decodedPath }: PanelProps): VNode {
  const { data, error } = useAnswer<Decoded>(decodedPath);
  const decoded = data?.[part];
  const listing = useMemo(
    () => decoded && 'json' in decoded && jsonListing(JSON.stringify(decoded.json), location),
    [decoded],
  );
  if (!data) return <Waiting error={error} what="Decoding" />;
  if (listing) return <Lines listing={listing} error={envelope.error_message} wraps />;
  const problem =
    decoded && 'error' in decoded
      ? `It does not decode: ${decoded.error}`
      : `There is no format for the ${part}.`;
  return (
    <div class="panel-body">
      <Notice tone="warn" title={plain(problem)} />
    </div>
  );
}

function download(bytes: Uint8Array<ArrayBuffer>, name: string): void {
  const href = URL.createObjectURL(new Blob([bytes], { type: 'application/octet-stream' }));
  Object.assign(document.createElement('a'), { href, download: name }).click();
  URL.revokeObjectURL(href);
}

function readPayload(base64: string, location: FailureLocation | undefined) {
  const bytes = fromBase64(base64);
  const text = asText(bytes);
  const json = text !== null && looksLikeJson(text) && jsonListing(text, location);
  const listings: Record<string, Listing> = {
    ...(json && { Formatted: json }),
    ...(text !== null && { Text: textListing(bytes, location) }),
    Hex: hexListing(bytes, location),
  };
  return { bytes, text, copy: text ?? toHex(bytes), listings };
}

export function PayloadPanel(props: PanelProps): VNode {
  const { part, envelope, location, decodedPath, isMasked } = props;
  const base64 = envelope.source[part];
  const title = part === 'key' ? 'Key' : 'Value';
  const payload = useMemo(
    () => (base64 ? readPayload(base64, location) : null),
    [base64, JSON.stringify(location)],
  );
  const [chosen, choose] = useState<string>();
  if (!payload) {
    const absent = part === 'key' ? 'None' : 'Null: this record is a tombstone';
    return (
      <section class="panel" aria-label={title}>
        <header class="bar">
          <h2>{title}</h2>
          <span class="muted grow">{base64 === null ? absent : 'Empty: 0 bytes'}</span>
        </header>
      </section>
    );
  }
  const { bytes, text, copy, listings } = payload;
  const isOpaque = text === null || (isMasked && text === MASKED);
  const offersDecoded = decodedPath !== null && (part === 'value' || isOpaque);
  const names = [...Object.keys(listings), ...(offersDecoded ? ['Decoded'] : [])];
  const withFault = names.find((name) => listings[name]?.fault);
  const shown = chosen ?? withFault ?? (offersDecoded && isOpaque && part === 'value' ? 'Decoded' : names[0]);
  const listing = listings[shown as string];
  return (
    <section class="panel" aria-label={title}>
      <header class="bar">
        <h2>{title}</h2>
        <span class="muted grow">{isMasked ? 'as masked' : plural(bytes.length, 'byte')}</span>
        <Copy text={copy} what={`the ${part}`} />
        {!isMasked && (
          <button
            type="button"
            class="quiet"
            aria-label={`Download the ${part}`}
            onClick={() => download(bytes, `${envelope.id.slice(0, 12)}.${part}.bin`)}
          >
            Download
          </button>
        )}
        <div class="segments">
          {names.map((name) => (
            <button key={name} type="button" aria-pressed={name === shown} onClick={() => choose(name)}>
              {name}
            </button>
          ))}
        </div>
      </header>
      {listing ? (
        <Lines key={shown} listing={listing} error={envelope.error_message} wraps={shown !== 'Hex'} />
      ) : (
        <DecodedLines {...props} />
      )}
    </section>
  );
}
