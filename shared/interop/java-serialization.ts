/** Reads the fields of an object that Java's ObjectOutputStream wrote. Nothing in the stream is run. */
import { Cursor } from '../formats/binary/cursor.js';

const STREAM_HEADER = 0xaced0005;
const FIRST_HANDLE = 0x7e0000;

const TAG = {
  null: 0x70,
  reference: 0x71,
  classDescription: 0x72,
  object: 0x73,
  string: 0x74,
  array: 0x75,
  class: 0x76,
  block: 0x77,
  end: 0x78,
  longBlock: 0x7a,
  longString: 0x7c,
  enum: 0x7e,
} as const;

const HAS_WRITE_METHOD = 1;
const EXTERNALIZABLE = 4;
/** By type code. Objects (`L`) and arrays (`[`) have none. */
const PRIMITIVE_BYTES: Record<string, number> = { B: 1, Z: 1, C: 2, S: 2, I: 4, F: 4, J: 8, D: 8 };

interface JavaClass {
  name: string;
  flags: number;
  fields: { type: string; name: string }[];
  parent?: JavaClass | null;
}

/** Those of its superclasses too. A primitive, or an array of them, is its bytes. */
export type JavaFields = Map<string, unknown>;

class ObjectReader {
  readonly #cursor: Cursor;
  /** All that a later reference may name, in the order in which it began. */
  readonly #handles: unknown[] = [];

  constructor(bytes: Buffer) {
    this.#cursor = new Cursor(bytes);
    if (this.#unsigned(4) !== STREAM_HEADER) this.#cursor.fail('Not a Java object stream');
  }

  read(tag: number = this.#unsigned(1)): unknown {
    this.#cursor.enter(1);
    const value = this.#content(tag);
    this.#cursor.leave();
    return value;
  }

  #content(tag: number): unknown {
    switch (tag) {
      case TAG.null:
        return null;
      case TAG.reference:
        return this.#handles[this.#unsigned(4) - FIRST_HANDLE];
      case TAG.classDescription:
        return this.#classDescription();
      case TAG.object:
        return this.#object();
      case TAG.array:
        return this.#array();
      case TAG.string:
        return this.#remember(this.#text());
      case TAG.longString:
        this.#take(4);
        return this.#remember(this.#take(this.#unsigned(4)).toString());
      case TAG.class:
        return this.#remember(this.read());
      case TAG.enum:
        this.#remember(this.read());
        return this.read();
      case TAG.block:
        return this.#take(this.#unsigned(1));
      case TAG.longBlock:
        return this.#take(this.#unsigned(4));
      default:
        return this.#cursor.fail('An unknown tag');
    }
  }

  #classDescription(): JavaClass {
    const name = this.#text();
    const _serialVersion = this.#take(8);
    const described = this.#remember<JavaClass>({ name, flags: this.#unsigned(1), fields: [] });
    for (let left = this.#unsigned(2); left > 0; left--) {
      const type = this.#take(1).toString();
      described.fields.push({ type, name: this.#text() });
      if (!PRIMITIVE_BYTES[type]) this.read();
    }
    this.#skipCustomData();
    described.parent = this.read() as JavaClass | null;
    return described;
  }

  #object(): JavaFields {
    const described = this.read() as JavaClass;
    const fields = this.#remember<JavaFields>(new Map());
    if (described.flags & EXTERNALIZABLE) this.#skipCustomData();
    else this.#readFields(described, fields);
    return fields;
  }

  #readFields({ parent, fields, flags }: JavaClass, into: JavaFields): void {
    this.#cursor.enter(1);
    if (parent) this.#readFields(parent, into);
    for (const { type, name } of fields) {
      const size = PRIMITIVE_BYTES[type];
      into.set(name, size ? this.#take(size) : this.read());
    }
    if (flags & HAS_WRITE_METHOD) this.#skipCustomData();
    this.#cursor.leave();
  }

  #array(): unknown {
    const size = PRIMITIVE_BYTES[(this.read() as JavaClass).name.charAt(1)];
    const length = this.#unsigned(4);
    if (size) return this.#remember(this.#take(length * size));
    const items = this.#remember<unknown[]>([]);
    while (items.length < length) items.push(this.read());
    return items;
  }

  #skipCustomData(): void {
    for (let tag = this.#unsigned(1); tag !== TAG.end; tag = this.#unsigned(1)) this.read(tag);
  }

  #remember<T>(value: T): T {
    this.#handles.push(value);
    return value;
  }

  #take(length: number): Buffer {
    return this.#cursor.bytes.subarray(this.#cursor.take(length), this.#cursor.at);
  }

  #unsigned(bytes: number): number {
    return this.#take(bytes).readUIntBE(0, bytes);
  }

  #text(): string {
    return this.#take(this.#unsigned(2)).toString();
  }
}

/** Null when the bytes are not one whole serialized object. */
export function readJavaObject(bytes: Buffer): JavaFields | null {
  try {
    const object = new ObjectReader(bytes).read();
    return object instanceof Map ? object : null;
  } catch {
    return null;
  }
}
