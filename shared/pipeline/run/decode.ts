/** Filters a record, finds its route and decodes it. It makes no promise unless a format does. */
import { classify } from '../../failure/classify.js';
import { failureKind } from '../../failure/errors.js';
import { borrowBytes, isBorrowing } from '../../formats/borrowed-bytes.js';
import { FILTERED, type Format } from '../../formats/format.js';
import type { Config } from '../config.js';
import type { RouteConfig } from '../routes.js';
import type { Task } from '../task.js';
import type { Origin } from './judge.js';
import { defaultKey, PartContext, RecordView } from './record-view.js';

export type Decoded = RecordView | typeof FILTERED;
type Later<T> = T | PromiseLike<T>;

export function isThenable<T>(value: Later<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | null | undefined)?.then === 'function';
}

const VALIDATION_STEP = { 'decode-key': 'validate-key', decode: 'validate', route: 'route' } as const;
const UNREAD = Symbol('unread');

class UnroutedError extends Error {
  override name = 'UnroutedError';
}

export class Decoder {
  readonly #config: Pick<Config, 'filter' | 'routes' | 'otherwise'>;
  readonly #task: Task;
  #step: keyof typeof VALIDATION_STEP = 'decode';
  /** What matching by `field` has read: by which format, and the value or else `UNREAD`. */
  #readBy: Format<unknown> | null = null;
  #unvalidated: unknown = UNREAD;
  /** The first format's complaint. It stands if no route takes the record, and no other format can read it. */
  #unreadable: { error: unknown } | null = null;
  #isReadable = false;

  constructor(config: Pick<Config, 'filter' | 'routes' | 'otherwise'>, task: Task) {
    this.#config = config;
    this.#task = task;
  }

  /** Throws or rejects as a format does. */
  decode(): Later<Decoded> {
    const { filter } = this.#config;
    return filter && !filter(this.#task.source.headers) ? FILTERED : this.#findRoute(0);
  }

  /** Where an error of `decode` arose. */
  originOf(error: unknown): Origin {
    const step = failureKind(error) === 'validation' ? VALIDATION_STEP[this.#step] : this.#step;
    return { step, fallback: step === 'route' ? 'UNROUTED' : 'DESERIALIZATION_FAILURE' };
  }

  #findRoute(from: number): Later<Decoded> {
    const { routes, otherwise } = this.#config;
    const { source } = this.#task;
    for (let index = from; index < routes.length; index++) {
      const route = routes[index] as RouteConfig;
      if (route.matchesSource && !route.matchesSource(source)) continue;
      if (!route.matchesValue) return this.#decodeKey(route, index);
      if (source.value !== null) return this.#matchValue(route, index);
    }
    if (this.#unreadable && !this.#isReadable) throw this.#unreadable.error;
    // A tombstone has no field to match, and a format may have found that there is nothing to process.
    if (otherwise === 'skip' || source.value === null || this.#unvalidated === FILTERED) return FILTERED;
    this.#step = 'route';
    throw new UnroutedError(`No route takes this record of ${source.topic}. Add one, or otherwise: 'skip'`);
  }

  async #matchValue(route: RouteConfig, index: number): Promise<Decoded> {
    const format = route.value.stages?.decoder ?? route.value;
    if (format !== this.#readBy) {
      this.#readBy = format;
      try {
        this.#unvalidated = await this.#read(format, 'value');
      } catch (error) {
        if (classify(error, 'DESERIALIZATION_FAILURE', 0, undefined).retry) throw error;
        this.#unvalidated = UNREAD;
        this.#unreadable ??= { error };
      }
    }
    if (this.#unvalidated === UNREAD) return this.#findRoute(index + 1);
    if (route.matchesValue?.(this.#unvalidated)) return this.#decodeKey(route, index);
    this.#isReadable = true;
    return this.#findRoute(index + 1);
  }

  #read(format: Format<unknown>, part: 'key' | 'value'): unknown {
    const base64 = this.#task.source[part] as string;
    const bytes = isBorrowing(format.decode) ? borrowBytes(base64) : Buffer.from(base64, 'base64');
    return format.decode(bytes, new PartContext(this.#task, part));
  }

  #decodeKey(route: RouteConfig, index: number): Later<Decoded> {
    const { source } = this.#task;
    this.#task.route = index;
    if (source.value === null && route.tombstones === 'skip') return FILTERED;
    if (source.key === null) return this.#decodeValue(route, null);
    if (!route.key) return this.#decodeValue(route, defaultKey(source.key));
    this.#step = 'decode-key';
    const key = this.#read(route.key, 'key');
    return isThenable(key)
      ? key.then((decoded) => this.#decodeValue(route, decoded))
      : this.#decodeValue(route, key);
  }

  #decodeValue(route: RouteConfig, key: unknown): Later<Decoded> {
    if (key === FILTERED) return FILTERED;
    this.#step = 'decode';
    if (this.#task.source.value === null) return this.#view(key, null);
    const { stages } = route.value;
    let value: unknown;
    if (!route.matchesValue) value = this.#read(route.value, 'value');
    else value = stages ? stages.validate(this.#unvalidated) : this.#unvalidated;
    return isThenable(value) ? value.then((decoded) => this.#view(key, decoded)) : this.#view(key, value);
  }

  #view(key: unknown, value: unknown): Decoded {
    return value === FILTERED ? FILTERED : new RecordView(this.#task, key, value);
  }
}
