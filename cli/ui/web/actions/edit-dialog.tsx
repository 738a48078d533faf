/** Edits one record's bytes, and then goes on to the dry run. */
import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { Payload } from '../../../../shared/record/source.js';
import type { Session } from '../../protocol.js';
import { Dialog } from '../parts/dialog.js';
import { base64Of, type Draft, draftOf, type Form, inForm } from '../payload/draft.js';
import { jsonListing, listingText } from '../payload/json-listing.js';
import type { Subject } from './buttons.js';
import { ReplayDialog } from './replay-dialog.js';

const FORMS: Form[] = ['text', 'hex', 'null'];

interface HeaderDraft {
  name: string;
  value: Draft;
}

interface FieldProps {
  label: string;
  draft: Draft;
  multiline?: boolean;
  onChange(draft: Draft): void;
}

function BytesField({ label, draft, multiline, onChange }: FieldProps): VNode {
  const forms = useMemo(
    () => FORMS.map((form) => (form === draft.form ? draft : inForm(draft, form, !multiline))),
    [draft],
  );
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
function changesOf(
  original: Payload,
  key: Draft,
  value: Draft,
  headers: HeaderDraft[],
): Partial<Payload> | null {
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
  original: Payload;
  onClose(): void;
}

export function EditDialog({ session, subject, original, onClose }: EditProps): VNode {
  const [key, setKey] = useState(() => draftOf(original.key, true));
  const [value, setValue] = useState(() => draftOf(original.value));
  const [headers, setHeaders] = useState(() =>
    original.headers.map(({ name, value }) => ({ name, value: draftOf(value, true) })),
  );
  const [isReviewing, setReviewing] = useState(false);
  const edit = useMemo(() => changesOf(original, key, value, headers), [key, value, headers]);
  const json = useMemo(() => (value.form === 'text' ? jsonListing(value.content) : null), [value]);
  if (isReviewing && edit) {
    return (
      <ReplayDialog session={session} subject={subject} edit={edit} onClose={() => setReviewing(false)} />
    );
  }
  const changed = Object.keys(edit ?? {});
  const confirm = {
    label: 'Go on to the dry run',
    disabled: changed.length === 0,
    act: () => setReviewing(true),
  };
  return (
    <Dialog title="Edit and replay" onClose={onClose} confirm={confirm}>
      <p class="muted">
        The edit is what the replay sends. The archive keeps the original, and the ledger notes the change.
      </p>
      <div class="field">
        <div class="bar">
          <span class="grow">Value</span>
          {value.form === 'text' && /^\s*[{[]/.test(value.content) && (
            <span class={`badge ${json ? 'good' : 'warn'}`}>{json ? 'valid JSON' : 'not valid JSON'}</span>
          )}
          {json && (
            <button
              type="button"
              class="quiet"
              onClick={() => setValue({ ...value, content: listingText(json) })}
            >
              Indent
            </button>
          )}
        </div>
        <BytesField label="Value" draft={value} multiline onChange={setValue} />
      </div>
      <div class="field">
        Key
        <BytesField label="Key" draft={key} onChange={setKey} />
      </div>
      <HeaderFields headers={headers} onChange={setHeaders} />
      <p class={edit ? 'muted' : 'bad'} role="status">
        {!edit
          ? 'Hex must be pairs of digits, such as 7b 22.'
          : changed.length > 0
            ? `Changed: ${changed.join(', ')}.`
            : 'Nothing has been changed yet.'}
      </p>
    </Dialog>
  );
}
