/** A piece of SQL text and where it came from. */
export interface Source {
  /** A file name, or a label such as `<sql>`. */
  readonly name: string;
  readonly text: string;
}

/** The characters from `start` up to `end` of a source. */
export interface Span {
  readonly source: Source;
  readonly start: number;
  readonly end: number;
}

export type ErrorCode =
  | 'syntax-error'
  /** Flink would refuse it too. */
  | 'invalid-query'
  /** Valid Flink that Rowkind can't run. */
  | 'unsupported'
  | 'on-conflict-required'
  | 'non-deterministic-update'
  /** A record that can't be read, or a value that breaks a cast or a constraint. */
  | 'bad-data'
  /** A file or server that can't be reached, read or written. */
  | 'io-error'
  /** A plan, checkpoint or savepoint that can't be used. */
  | 'bad-state'
  | 'limit-exceeded'
  | 'cancelled';

export interface ErrorDetails {
  /** The SQL at fault. */
  readonly span?: Span;
  /** The data at fault, counted from 1. */
  readonly location?: Location;
  /** What to do about it. */
  readonly help?: string;
}

export interface Location {
  readonly file: string;
  readonly line?: number;
  readonly column?: number;
}

/** Whatever a user can cause. Any other exception is a bug in Rowkind. */
export class RowkindError extends Error {
  override readonly name = 'RowkindError';
  readonly code: ErrorCode;
  /** The cause alone; `message` adds the place and the help. */
  readonly reason: string;
  /** @internal */
  readonly span?: Span;
  readonly location?: Location;
  readonly help?: string;

  constructor(code: ErrorCode, reason: string, { span, location, help }: ErrorDetails = {}) {
    const place = location ?? (span && locate(span));
    super(`${place ? `${locationText(place)}: ` : ''}${reason}${help ? `\nhelp: ${help}` : ''}`);
    this.code = code;
    this.reason = reason;
    this.location = place;
    this.help = help;
    // Not enumerable: a span holds the whole script, passwords included, and errors get logged.
    Object.defineProperty(this, 'span', { value: span, enumerable: false });
  }
}

export function invalid(reason: string, span?: Span, help?: string): RowkindError {
  return new RowkindError('invalid-query', reason, { span, help });
}

export function unsupported(reason: string, span?: Span, help?: string): RowkindError {
  return new RowkindError('unsupported', reason, { span, help });
}

export function tooLarge(reason: string, span?: Span, help?: string): RowkindError {
  return new RowkindError('limit-exceeded', reason, { span, help });
}

/** For a value that a function can't take. Its caller gives it the call's span. */
export const badData = (reason: string, help?: string): RowkindError => new RowkindError('bad-data', reason, { help });

/** Gives `span` to a RowkindError that has no place yet. Anything else is returned as it is. */
export function placed(error: unknown, span: Span | undefined): unknown {
  if (!(error instanceof RowkindError) || error.location || !span) return error;
  return new RowkindError(error.code, error.reason, { span, help: error.help });
}

/** Runs `work`, and throws its errors as `placed` gives them. */
export function placing<T>(span: Span | undefined, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw placed(error, span);
  }
}

/** The result of `work`, or the RowkindError that it throws. */
export function caught<T>(work: () => T): T | RowkindError {
  try {
    return work();
  } catch (error) {
    if (error instanceof RowkindError) return error;
    throw error;
  }
}

export function locate({ source, start }: Span): Required<Location> {
  let line = 1;
  let lineStart = 0;
  for (let at = source.text.indexOf('\n'); at !== -1 && at < start; at = source.text.indexOf('\n', at + 1)) {
    line++;
    lineStart = at + 1;
  }
  return { file: source.name, line, column: start - lineStart + 1 };
}

export function locationText({ file, line, column }: Location): string {
  return [file, line, column].filter((part) => part !== undefined).join(':');
}

export const spanText = ({ source, start, end }: Span): string => source.text.slice(start, end);

/** Ends an exhaustive switch: a missed case is a compile error. */
export function unreachable(value: never): never {
  throw new Error(`unhandled case: ${String((value as { kind?: unknown })?.kind ?? value)}`);
}

/** The message of whatever was thrown. */
export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));
