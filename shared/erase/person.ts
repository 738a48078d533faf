/** Whom an erasure is about, and whether a record is theirs. */
import type { Selection } from '../archive/selection.js';
import { type Payload, toBytes } from '../record/source.js';
import { type Match, Names, strongest } from './names.js';

const PATHS_NAMED = 3;

/** A record's key and value as plain JSON, where its formats read them. */
export interface Decoded {
  key?: unknown;
  value?: unknown;
}

/** The strongest match in a record, and the parts that have it. */
export type Finding = Match & { where: string[] };

export function strongestOf(findings: readonly (Finding | undefined)[]): Finding | undefined {
  const best = strongest(findings);
  const where = findings.flatMap((finding) => (finding && finding.kind === best?.kind ? finding.where : []));
  return best && { ...best, where: [...new Set(where)] };
}

export class Person {
  readonly names: Names | undefined;
  /** In base64. */
  readonly keys: readonly (string | null)[] | undefined;
  /** The selection is only keys and texts, so it also means what belongs to no dead letter. */
  readonly isWhollyMeant: boolean;

  /** Under a mask a finding names no field or header, since a name may be a hidden value. */
  constructor(
    { keys, search, ...others }: Selection,
    partial = false,
    private readonly isMasked = false,
  ) {
    this.keys = keys;
    this.names = search && new Names(search, partial);
    const isNarrowed = Object.values(others).some((value) => value !== false && value !== undefined);
    this.isWhollyMeant = !isNarrowed && (keys ?? search) !== undefined;
  }

  /** In the record's own data: its key, value and headers. */
  findIn(payload: Payload, decoded: Decoded = {}): Finding | undefined {
    const { names, keys } = this;
    if (keys && !keys.includes(payload.key)) return undefined;
    if (!names) return { kind: 'whole', where: keys ? ['key'] : [] };
    const inHeaders = payload.headers.map(({ name, value }) => {
      const match = names.inHeader(name, toBytes(value) ?? Buffer.alloc(0));
      return match && { ...match, where: [this.isMasked ? 'header' : `header ${name}`] };
    });
    const inParts = (['key', 'value'] as const).map((part) =>
      this.#inPart(names, part, toBytes(payload[part]), decoded[part]),
    );
    return strongestOf([...inParts, ...inHeaders]);
  }

  isNamedIn(text: string): boolean {
    return this.names?.inText(text)?.kind === 'whole';
  }

  #inPart(names: Names, part: string, bytes: Buffer | null, decoded: unknown): Finding | undefined {
    if (bytes === null) return undefined;
    const json = decoded === undefined || decoded === null ? undefined : JSON.stringify(decoded);
    const inBytes = names.inBytes(bytes);
    // Decoding settles what the bytes leave in doubt, but a format may leave out fields that the bytes still hold.
    const match =
      json === undefined
        ? inBytes
        : strongest([names.inText(json), inBytes?.kind === 'unsearched' ? undefined : inBytes]);
    if (!match) return undefined;
    const paths = this.isMasked ? [] : pathsOf(match, names, json ?? bytes.toString(), part);
    return { ...match, where: paths.length > 0 ? paths : [part] };
  }
}

/** The first fields that have such a match. None where the text is not JSON. */
function pathsOf({ kind }: Match, names: Names, json: string, root: string): string[] {
  const fields: [path: string, value: unknown][] = [];
  try {
    fields.push([root, JSON.parse(json)]);
  } catch {
    return [];
  }
  const paths = new Set<string>();
  for (const [path, value] of fields) {
    if (typeof value === 'object' && value !== null) {
      for (const [name, inner] of Object.entries(value))
        fields.push([Array.isArray(value) ? `${path}[]` : `${path}.${name}`, inner]);
    } else if (names.inText(String(value))?.kind === kind && paths.add(path).size === PATHS_NAMED) break;
  }
  return [...paths];
}
