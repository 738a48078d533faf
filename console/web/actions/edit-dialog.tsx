/** Edits one record's bytes, and then goes on to the dry run. */

import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { looksLikeJson } from '../../../shared/archive/mask/json.js';
import type { Payload } from '../../../shared/record/source.js';
import type { RecordDetail, Session } from '../../server/protocol.js';
import type { Subject } from '../address.js';
import { Dialog } from '../parts/dialog.js';
import { base64Of, type Draft, draftOf, type Form, inForm } from '../payload/draft.js';
import { jsonListing, listingText } from '../payload/json-listing.js';
import { EditReview } from './edit-review.js';
import { ReplayDialog } from './replay-dialog.js';

const FORMS: Form[] = ['text', 'hex', 'null'];

interface HeaderDraft {
  name: string;
  value: Draft;
}

interface Drafts {
  key: Draft;
  value: Draft;
  headers: HeaderDraft[];
}

/** By record. An edit outlasts its dialog, so that Esc loses nothing. It is kept in memory only, as it is a payload. */
const keptDrafts = new Map<string, Drafts>();

function draftsOf({ key, value, headers }: Payload): Drafts {
  return {
    key: draftOf(key, true),
    value: draftOf(value),
    headers: headers.map((header) => ({ name: header.name, value: draftOf(header.value, true) })),
  };
}

interface FieldProps {
  label: string;
  draft: Draft;
  multiline?: boolean;
  onChange(draft: Draft): void;
}

function BytesField({ label, draft, multiline, onChange }: FieldProps): VNode {
  const forms = useMemo(() => FORMS.map((form) => inForm(draft, form, !multiline)), [draft]);
  const box = {
    class: 'mono',
    'aria-label': label,
    'aria-invalid': draft.form === 'hex' && base64Of(draft) === undefined,
    value: draft.content,
    disabled: draft.form === 'null',
    spellcheck: false,
    onInput: ({ currentTarget }: Event) =>
      onChange({ ...draft, content: (currentTarget as HTMLInputElement).value }),
  };
  return (
    <div class="bytes-field">
      {multiline ? <textarea {...box} rows={12} data-focus /> : <input {...box} />}
      <select
        aria-label={`Form of: ${label}`}
        value={draft.form}
        onChange={({ currentTarget }) => onChange(forms[currentTarget.selectedIndex] ?? draft)}
      >
        {FORMS.map((form, index) => (
          <option key={form} value={form} disabled={!forms[index]}>
            {form}
          </option>
        ))}
      </select>
    </div>
  );
}

function HeaderFields({
  headers,
  onChange,
}: {
  headers: HeaderDraft[];
  onChange(headers: HeaderDraft[]): void;
}): VNode {
  return (
    <div class="field">
      Headers
      {headers.map(({ name, value }, index) => (
        <div key={index} class="header-field">
          <input
            class="mono"
            aria-label={`Name of header ${index + 1}`}
            value={name}
            onInput={({ currentTarget }) =>
              onChange(headers.with(index, { name: currentTarget.value, value }))
            }
          />
          <BytesField
            label={`Header ${index + 1}`}
            draft={value}
            onChange={(draft) => onChange(headers.with(index, { name, value: draft }))}
          />
          <button
            type="button"
            class="quiet"
            aria-label={`Remove header ${index + 1}`}
            onClick={() => onChange(headers.toSpliced(index, 1))}
          >
            Remove
          </button>
        </div>
      ))}
      <button
        type="button"
        class="quiet start"
        onClick={() => onChange([...headers, { name: '', value: draftOf('') }])}
      >
        Add a header
      </button>
    </div>
  );
}

/** The parts that differ from the original. Null while some hex is not whole. */
function changesOf(original: Payload, { key, value, headers }: Drafts): Partial<Payload> | null {
  const edited = {
    key: base64Of(key),
    value: base64Of(value),
    headers: headers.map(({ name, value: draft }) => ({ name, value: base64Of(draft) })),
  };
  if ([edited.key, edited.value, ...edited.headers.map((header) => header.value)].includes(undefined))
    return null;
  return Object.fromEntries(
    Object.entries(edited).filter(
      ([part, bytes]) => JSON.stringify(bytes) !== JSON.stringify(original[part as keyof Payload]),
    ),
  );
}

interface EditProps {
  session: Session;
  subject: Subject;
  record: RecordDetail;
  onClose(): void;
}

export function EditDialog({ session, subject, record, onClose }: EditProps): VNode {
  // After an edit that failed, a replay starts from the edited bytes, and so does the next edit.
  const { id, source: latest } = record.envelope;
  const original = record.original.source;
  const [drafts, setDrafts] = useState(() => keptDrafts.get(id) ?? draftsOf(latest));
  const { key, value, headers } = drafts;
  function change(parts: Partial<Drafts>): void {
    keptDrafts.set(id, { ...drafts, ...parts });
    setDrafts({ ...drafts, ...parts });
  }
  const [isReviewing, setReviewing] = useState(false);
  const edit = useMemo(() => changesOf(latest, drafts), [drafts]);
  const isOriginal = useMemo(() => JSON.stringify(changesOf(original, drafts)) === '{}', [drafts]);
  const json = useMemo(() => (value.form === 'text' ? jsonListing(value.content) : null), [value]);
  if (isReviewing && edit) {
    return (
      <ReplayDialog
        session={session}
        subject={subject}
        edit={edit}
        closeLabel="Back"
        onClose={() => setReviewing(false)}
      >
        <EditReview original={original} edited={{ ...latest, ...edit }} />
      </ReplayDialog>
    );
  }
  const changed = Object.keys(edit ?? {});
  const confirm = {
    label: 'Go on to the dry run',
    disabled: changed.length === 0,
    act: () => setReviewing(true),
  };
  return (
    <Dialog title="Edit and replay" onClose={onClose} confirm={confirm} closeLabel="Close">
      <p class="muted">
        The edit is what the replay sends. The archive keeps the original, and the ledger notes the change.
        What you type is kept until the page is reloaded.
      </p>
      <div class="field">
        <div class="bar">
          <span class="grow">Value</span>
          {value.form === 'text' && looksLikeJson(value.content) && (
            <span class={`badge ${json ? 'good' : 'warn'}`}>{json ? 'valid JSON' : 'not valid JSON'}</span>
          )}
          {json && (
            <button
              type="button"
              class="quiet"
              onClick={() => change({ value: { ...value, content: listingText(json) } })}
            >
              Indent
            </button>
          )}
        </div>
        <BytesField label="Value" draft={value} multiline onChange={(draft) => change({ value: draft })} />
      </div>
      <div class="field">
        Key
        <BytesField label="Key" draft={key} onChange={(draft) => change({ key: draft })} />
      </div>
      {record.hidden.includes('headers') ? (
        <p class="muted">
          Its headers are sent as they are. Some are hidden, so editing them needs --reveal.
        </p>
      ) : (
        <HeaderFields headers={headers} onChange={(all) => change({ headers: all })} />
      )}
      <p class={edit ? 'muted' : 'bad'} role="status">
        {!edit
          ? 'Hex must be pairs of digits, such as 7b 22.'
          : changed.length > 0
            ? `Changed: ${changed.join(', ')}.`
            : 'Nothing has been changed yet.'}
      </p>
      {!isOriginal && (
        <button type="button" class="start" onClick={() => change(draftsOf(original))}>
          Go back to the original
        </button>
      )}
    </Dialog>
  );
}
