/** Registries accept patterns that only Java can read. These are translated into JavaScript's Unicode mode. */

const ASCII_CLASSES: Record<string, string | undefined> = {
  Lower: 'a-z',
  Upper: 'A-Z',
  ASCII: '\\x00-\\x7f',
  Alpha: 'a-zA-Z',
  Digit: '0-9',
  Alnum: 'a-zA-Z0-9',
  Punct: '\\x21-\\x2f\\x3a-\\x40\\x5b-\\x60\\x7b-\\x7e',
  Graph: '\\x21-\\x7e',
  Print: '\\x20-\\x7e',
  Blank: ' \\t',
  Cntrl: '\\x00-\\x1f\\x7f',
  XDigit: '0-9a-fA-F',
  Space: ' \\t-\\r',
};
const UNICODE_NAMES: Record<string, string | undefined> = {
  javaLowerCase: 'Lowercase',
  javaUpperCase: 'Uppercase',
  javaWhitespace: 'White_Space',
  javaLetter: 'L',
  javaDigit: 'Nd',
  Digit: 'Nd',
  Punctuation: 'P',
};
const SHORT_CLASSES: Record<string, string | undefined> = {
  d: '0-9',
  w: 'a-zA-Z0-9_',
  s: ASCII_CLASSES.Space,
  h: '\\t\\p{Zs}',
  v: '\\n-\\r\\x85\\u2028\\u2029',
};
const UNICODE_SHORT_CLASSES: typeof SHORT_CLASSES = {
  d: '\\p{Nd}',
  w: '\\p{Alphabetic}\\p{M}\\p{Nd}\\p{Pc}',
  s: '\\p{White_Space}',
};
const CONTROLS: Record<string, string | undefined> = {
  t: '\t',
  n: '\n',
  r: '\r',
  f: '\f',
  a: '\x07',
  e: '\x1b',
};
const ANCHORS: Record<string, string | undefined> = {
  A: '^',
  z: '$',
  Z: '(?=\\r?\\n?$)',
  b: '\\b',
  B: '\\B',
  R: `(?:\\r\\n|[${SHORT_CLASSES.v}])`,
};

const isValid = (source: string): boolean => {
  try {
    return Boolean(new RegExp(source, 'u'));
  } catch {
    return false;
  }
};

const escaped = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;

class Translator {
  private at = 0;
  /** Java's inline flags, such as `i`, that hold at this point. */
  private flags = '';

  constructor(private readonly pattern: string) {}

  /** `expression` is sticky. */
  private take(expression: RegExp): RegExpExecArray | null {
    expression.lastIndex = this.at;
    const match = expression.exec(this.pattern);
    if (match) this.at = expression.lastIndex;
    return match;
  }

  private fail(): never {
    throw new Error(`the pattern ${JSON.stringify(this.pattern)} cannot be read near character ${this.at}`);
  }

  whole(): string {
    const source = this.sequence();
    return this.at === this.pattern.length && isValid(source) ? source : this.fail();
  }

  private sequence(): string {
    let source = '';
    while (this.at < this.pattern.length && this.pattern[this.at] !== ')') source += this.item();
    return source;
  }

  private item(): string {
    if (this.flags.includes('x') && this.take(/\s|#.*/y)) return '';
    if (this.take(/\(/y)) return this.group();
    if (this.take(/\[/y)) return this.characterClass();
    // JavaScript has no possessive quantifiers or atomic groups. The plain ones accept all that those do.
    const quantifier = this.take(/((?:[*+?]|\{\d+(?:,\d*)?\})\??)\+?|(\||\\[1-9]\d*|\\k<\w+>)/y);
    if (quantifier) return (quantifier[1] ?? quantifier[2]) as string;
    if (this.take(/\./y)) return this.flags.includes('s') ? '[^]' : '.';
    if (this.take(/\^/y)) return this.flags.includes('m') ? '(?<=^|\\n)' : '^';
    if (this.take(/\$/y)) return this.flags.includes('m') ? '(?=\\r?\\n|$)' : '$';
    const anchor = this.take(/\\([AzZbBR])/y);
    if (anchor) return ANCHORS[anchor[1] as string] as string;
    const quotation = this.take(/\\Q(.*?)(?:\\E|$)/sy);
    if (quotation)
      return [...(quotation[1] as string)].map((character) => `[${this.range(character)}]`).join('');
    return this.namedClass() ?? `[${this.range(this.character())}]`;
  }

  private group(): string {
    const outer = this.flags;
    const [inline, on = '', off = '', end] = this.take(/\?([idmsuxU]*)(?:-([idmsuxU]*))?([:)])/y) ?? [];
    this.flags = [...outer, ...on].filter((flag) => !off.includes(flag)).join('');
    if (end === ')') return '';
    const kind = inline || this.take(/\?>/y) ? '?:' : (this.take(/\?(?:<?[=!]|<\w+>)/y)?.[0] ?? '');
    const source = this.sequence();
    this.flags = outer;
    return this.take(/\)/y) ? `(${kind}${source})` : this.fail();
  }

  private property(name: string): string {
    const isCased = this.flags.includes('i') && (name === 'Lower' || name === 'Upper');
    const ascii = Object.hasOwn(ASCII_CLASSES, name) && ASCII_CLASSES[isCased ? 'Alpha' : name];
    if (ascii && !this.flags.includes('U')) return ascii;
    if (name === 'Alnum') return '\\p{Alphabetic}\\p{Nd}';
    const bare = name.replace(/^Is/, '');
    const spellings = [UNICODE_NAMES[bare] ?? bare, `Script=${bare}`].map((spelling) => `\\p{${spelling}}`);
    return spellings.find(isValid) ?? this.fail();
  }

  /** `\d`, `\P{Alnum}` and the like. */
  private namedClass(): string | null {
    const [match, letter = '', long, short] = this.take(/\\(?:([dwshv])|p(?:\{([\w=]+)\}|(\w)))/iy) ?? [];
    if (match === undefined) return null;
    const lower = letter.toLowerCase();
    const unicode = this.flags.includes('U') ? UNICODE_SHORT_CLASSES[lower] : undefined;
    const members = letter ? (unicode ?? SHORT_CLASSES[lower]) : this.property((long ?? short) as string);
    return `[${/^\\[A-Z]/.test(match) ? '^' : ''}${members}]`;
  }

  private character(): string {
    const code = this.take(
      /\\(?:x\{([\da-fA-F]{1,5})\}|x([\da-fA-F]{2})|u([\da-fA-F]{4})|0([0-3]?[0-7]{1,2}))/y,
    );
    if (code) {
      const hex = code[1] ?? code[2] ?? code[3];
      return String.fromCodePoint(hex ? Number.parseInt(hex, 16) : Number.parseInt(code[4] as string, 8));
    }
    const [, control, other, plain] = this.take(/\\([tnrfae])|\\([^A-Za-z0-9])|([^\\])/uy) ?? this.fail();
    return (control ? CONTROLS[control] : (other ?? plain)) as string;
  }

  /** The members of a class. Without the flag `u`, Java ignores the case of ASCII letters only. */
  private range(first: string, last = first): string {
    let members = `${escaped(first)}-${escaped(last)}`;
    if (!this.flags.includes('i')) return members;
    const end = Math.min(last.codePointAt(0) as number, /u/i.test(this.flags) ? 0xffff : 0x7f);
    for (let code = first.codePointAt(0) as number; code <= end; code++) {
      const character = String.fromCodePoint(code);
      for (const cased of [character.toLowerCase(), character.toUpperCase()]) {
        if (cased !== character && cased.length === 1) members += escaped(cased);
      }
    }
    return members;
  }

  /** Java's classes nest and intersect, which lookaheads can express. */
  private characterClass(): string {
    const isNegated = this.take(/\^/y) !== null;
    const start = this.at;
    const unions: string[][] = [[]];
    while (this.at === start || !this.take(/\]/y)) {
      if (this.take(/&&/y)) unions.push([]);
      else unions.at(-1)?.push(this.take(/\[/y) ? this.characterClass() : this.classMember());
    }
    const test = unions.map((union) => (union.length > 0 ? `(?=${union.join('|')})` : '')).join('');
    return `(?:${isNegated ? `(?!${test})` : test}[^])`;
  }

  private classMember(): string {
    const named = this.namedClass();
    if (named) return named;
    const first = this.character();
    return `[${this.range(first, this.take(/-(?![\][]|\\[dwsp])/iy) ? this.character() : first)}]`;
  }
}

/** A pattern that JavaScript can read is JavaScript's, as the specification says. */
export function patternRegExp(pattern: string): RegExp {
  if (isValid(pattern)) return new RegExp(pattern, 'u');
  try {
    return new RegExp(new Translator(pattern).whole(), 'u');
  } catch (error) {
    // Outside Unicode mode JavaScript is lenient, but takes Java's escapes for plain letters.
    if (/\\[pPAzZQhHRXG]/.test(pattern)) throw error;
    return new RegExp(pattern);
  }
}
