/** Parses a pipeline's YAML into sections whose keys are known, and that can name the line of any fault. */
import { closest, distance } from 'fastest-levenshtein';
import { type Document, isAlias, isMap, isScalar, isSeq, LineCounter, type Node, parseDocument } from 'yaml';
import { DlqError } from '../base/dlq-error.js';
import { type Key, type KeyOf, SECTIONS, type SectionKeys, type SectionName } from './keys.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** What is wrong with one value. It follows the key's name, and the section adds the line. */
export class BadValue extends Error {}

export function invalidPipeline(file: string, line: number | null, problem: string): DlqError {
  return new DlqError('INVALID_PIPELINE', `${file}${line === null ? '' : `, line ${line}`}: ${problem}.`);
}

export class Section<Name extends SectionName> {
  readonly values = new Map<string, { text: string; line: number }>();

  constructor(
    private readonly file: string,
    private readonly name: Name,
    private readonly line: number,
  ) {}

  text(key: KeyOf<Name>): string | undefined {
    return this.values.get(key)?.text;
  }

  isOn(key: KeyOf<Name>): boolean {
    return this.text(key) === 'true';
  }

  /** Undefined when the key is not set. `parse` throws `BadValue`. */
  parsed<T>(key: KeyOf<Name>, parse: (text: string) => T): T | undefined {
    const text = this.text(key);
    try {
      return text === undefined ? undefined : parse(text);
    } catch (error) {
      throw error instanceof BadValue ? this.error(key, error.message) : error;
    }
  }

  /** At the key's line, or at the section's where the key is not set. */
  error(key: KeyOf<Name>, problem: string): DlqError {
    return invalidPipeline(
      this.file,
      this.values.get(key)?.line ?? this.line,
      `${this.name}'s "${key}" ${problem}`,
    );
  }
}

function unknownKey(name: string, known: readonly string[], where: string): string {
  const lowered = known.map((key) => key.toLowerCase());
  const nearest = closest(name.toLowerCase(), lowered);
  const advice =
    distance(name.toLowerCase(), nearest) <= Math.max(name.length, nearest.length) / 2
      ? `The nearest key is "${known[lowered.indexOf(nearest)]}"`
      : 'The keys are listed in docs/yaml.md; anything else needs a handler in code';
  const home = Object.entries(SECTIONS).find(([, { keys }]) => Object.hasOwn(keys, name));
  return `${where} has no key ${JSON.stringify(name)}. ${home ? `It belongs in ${home[0]}` : advice}`;
}

/** `${kafka.topic}` is also found as KAFKA_TOPIC, since a shell has no dots in its names. */
function substituted(text: string, environment: Environment): string {
  return text.replace(/\$\{([^}]*)\}/g, (_, given: string) => {
    const names = [...new Set([given.trim(), given.trim().replace(/\W/g, '_').toUpperCase()])];
    const value = names.map((name) => environment[name]).find((found) => typeof found === 'string');
    if (value !== undefined) return value;
    throw new BadValue(`uses \${${given}}, and the environment has no ${names.join(' or ')}`);
  });
}

function checkedValue(
  text: string,
  { type, choices = type === 'boolean' ? ['true', 'false'] : undefined }: Key,
): string {
  if (text === '') throw new BadValue('has no value');
  if (type === 'integer' && !/^-?\d{1,15}$/.test(text)) {
    throw new BadValue(`is ${JSON.stringify(text)}, which is not a whole number`);
  }
  if (!choices) return text;
  const plain = (word: string): string => word.toLowerCase().replaceAll('_', '-');
  const choice = choices.find((word) => plain(word) === plain(text));
  if (choice) return choice;
  throw new BadValue(
    `is ${JSON.stringify(text)}. Use ${choices.length > 1 ? 'one of ' : ''}${choices.join(', ')}`,
  );
}

/** Slips in typing and pasting, which the parser's own message does not name. */
const SYNTAX_HINTS = [
  [/:\s+[*!`]/, '. Put a value that starts with *, ! or ` in quotes'],
  [/^```/, '. Remove the lines that start with ```'],
  [/\u00a0/, '. The line has a no-break space: type a plain one'],
] as const;

const isEmpty = (node: unknown): boolean => isScalar(node) && !node.value;

export class PipelineDocument {
  readonly #file: string;
  readonly #environment: Environment;
  readonly #lines = new LineCounter();
  readonly #document: Document;
  readonly #sections: Map<string, { node: unknown; line: number }>;

  constructor(file: string, text: string, environment: Environment) {
    this.#file = file;
    this.#environment = environment;
    // The failsafe schema keeps every value as it was typed, so that a topic named 007 or null stays that.
    this.#document = parseDocument(text, {
      schema: 'failsafe',
      lineCounter: this.#lines,
      prettyErrors: false,
    });
    const [fault] = this.#document.errors;
    if (fault) {
      const { line } = this.#lines.linePos(fault.pos[0]);
      const [, hint = ''] = SYNTAX_HINTS.find(([sign]) => sign.test(text.split('\n')[line - 1] ?? '')) ?? [];
      throw invalidPipeline(file, line, `this is not YAML: ${fault.message}${hint}`);
    }
    this.#sections = this.#members(this.#document.contents, 1, SECTIONS, 'a pipeline');
  }

  /** One that is left out is empty. */
  section<Name extends SectionName>(name: Name): Section<Name> {
    const given = this.#sections.get(name);
    const { required }: SectionKeys = SECTIONS[name];
    if (!given || (!required && isEmpty(given.node))) return new Section(this.#file, name, 1);
    return this.#section(name, given.node, given.line);
  }

  list<Name extends SectionName>(name: Name): Section<Name>[] {
    const given = this.#sections.get(name);
    if (!given || isEmpty(given.node)) return [];
    if (!isSeq(given.node)) {
      throw invalidPipeline(
        this.#file,
        given.line,
        `${name} is a list: begin each entry with "- source-table:"`,
      );
    }
    return given.node.items.map((item) => this.#section(name, this.#resolved(item), this.#lineOf(item)));
  }

  #lineOf(node: unknown): number {
    return this.#lines.linePos((node as Node | null)?.range?.[0] ?? 0).line;
  }

  #resolved(node: unknown): unknown {
    return isAlias(node) ? node.resolve(this.#document) : node;
  }

  #members(
    map: unknown,
    line: number,
    known: Record<string, Key | SectionKeys>,
    where: string,
  ): Map<string, { node: unknown; line: number }> {
    const names = Object.keys(known);
    if (!isMap(map))
      throw invalidPipeline(this.#file, line, `${where} should hold keys, such as "${names[0]}:"`);
    const members = new Map(
      map.items.map(({ key, value }) => [
        String(key),
        { node: this.#resolved(value), line: this.#lineOf(key) },
      ]),
    );
    for (const [name, member] of members) {
      if (!names.includes(name))
        throw invalidPipeline(this.#file, member.line, unknownKey(name, names, where));
    }
    const missing = names.find((name) => known[name]?.required && !members.has(name));
    if (missing) throw invalidPipeline(this.#file, line, `${where} needs "${missing}"`);
    return members;
  }

  #section<Name extends SectionName>(name: Name, map: unknown, sectionLine: number): Section<Name> {
    const { keys }: SectionKeys = SECTIONS[name];
    const section = new Section(this.#file, name, sectionLine);
    for (const [key, { node, line }] of this.#members(map, sectionLine, keys, name)) {
      const rule = keys[key] as Key;
      if (rule.type === 'any') continue;
      const items = isSeq(node) && rule.separator ? node.items.map((item) => this.#resolved(item)) : [node];
      section.values.set(key, { text: '', line });
      const text = section.parsed(key as KeyOf<Name>, () => {
        // YAML takes the first word of `!env:test` for a tag, and not for a part of the value.
        if (!items.every(isScalar) || items.some(({ tag }) => tag?.startsWith('!')))
          throw new BadValue('should be one value. Put it in quotes if it starts with *, !, [ or {');
        const joined = items.map(({ value }) => value ?? '').join(rule.separator);
        return checkedValue(substituted(joined, this.#environment).trim(), rule);
      });
      section.values.set(key, { text: text as string, line });
    }
    return section;
  }
}
