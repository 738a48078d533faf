import { DecodeError, ValidationError } from '../../failure/errors.js';
import { atPath, kindText, type Path, pathText } from '../wording.js';

/** Thrown inside a reader or writer. Each level that it passes adds to its path, so healthy values need none. */
export class Fault {
  private readonly reversedPath: Path = [];

  constructor(
    readonly problem: string,
    readonly byte?: number,
  ) {}

  /** For `catch` blocks: what was caught, one level further out. */
  static within(caught: unknown, segment: string | number | undefined): unknown {
    if (caught instanceof Fault && segment !== undefined) caught.reversedPath.push(segment);
    return caught;
  }

  /** What a format throws for `caught`. `instead` is a better message, where the bytes are something else. */
  static toError(caught: unknown, instead?: string | null): unknown {
    // Wide messages have large stack frames, and can use up the stack short of the bound on depth.
    if (caught instanceof RangeError) return new DecodeError('The value nests too deeply to be read');
    if (!(caught instanceof Fault)) return caught;
    const { problem, byte } = caught;
    const path = caught.reversedPath.toReversed();
    // One cause, such as a cut, strikes at any field, so the path is quoted to stay out of the fingerprint.
    const where = `${byte === undefined ? '' : ` at byte ${byte}`}, in ${JSON.stringify(pathText(path) || '(top level)')}`;
    return new DecodeError(instead ?? problem + where, {
      location: { path, ...(byte !== undefined && { byte }) },
    });
  }

  /** What an encoder throws for `caught`. */
  static toEncodeError(caught: unknown): unknown {
    if (caught instanceof RangeError) return new ValidationError('The value is too deep or large to write');
    if (!(caught instanceof Fault)) return caught;
    const path = caught.reversedPath.toReversed();
    return new ValidationError(atPath(path, caught.problem), { location: { path } });
  }
}

/** For a writer that is given the wrong kind of value. */
export function misfit(expected: string, value: unknown): Fault {
  return new Fault(`expected ${expected}, found ${kindText(value)}`);
}
