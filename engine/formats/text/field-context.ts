// What the parsers of single values know of the input in hand, and how they report to its reader.

import { FreshetError } from '../../support/errors.ts';
import type { Json } from '../../support/json.ts';
import type { DataType } from '../../types/data-type.ts';
import { displayValue } from '../../types/display.ts';
import { bareTypeName, quoted } from '../../types/text.ts';
import type { Value } from '../../types/value.ts';
import type { DecodeOutput } from '../decode-output.ts';
import type { DecodeListener, DecodeRequest } from '../format.ts';
import type { Spelling } from '../spelling.ts';

/** The names that lead to a field. */
export type Path = readonly string[];

/** What has been decided of a file's columns, by option and path. It is stored with each position, so it never changes. */
export type Decisions = Readonly<Record<string, string>>;

export function decisionKey(option: string, path: Path): string {
  return `${option} ${path.join('.')}`;
}

/** The file or stream that a decoder is reading. */
export class Reading {
  output: DecodeOutput | undefined;
  decided: Decisions = {};
  /** Set for a file with semicolons between its fields, as they are written where the decimal mark is a comma. */
  expectsCommas = false;
  /** Set while a record is read that is not UTF-8. */
  isDamaged = false;
  #valuesAt: ((path: Path) => readonly Json[]) | undefined;
  readonly #lookedAt = new Set<string>();

  get isFile(): boolean {
    return this.output?.file !== undefined;
  }

  /** Call it for each chunk. `valuesAt` gives a field's values in all the records of the chunk. */
  meet(valuesAt: ((path: Path) => readonly Json[]) | undefined): void {
    this.#valuesAt = valuesAt;
    if (this.#lookedAt.size > 0) this.#lookedAt.clear();
  }

  /** The values near the one in hand. They are given once for each decision and chunk, which keeps the work linear. */
  lookAround(key: string, path: Path): readonly Json[] {
    if (this.#lookedAt.has(key)) return [];
    this.#lookedAt.add(key);
    return this.#valuesAt?.(path) ?? [];
  }

  decide(key: string, choice: string): void {
    if (this.decided[key] !== choice) this.decided = { ...this.decided, [key]: choice };
  }
}

const readings = new WeakMap<DecodeListener, Reading>();

/** A decoder's parsers are made once and serve all its input. They and the decoder find one another by their listener. */
export function readingOf(listener: DecodeListener): Reading {
  const reading = readings.get(listener) ?? new Reading();
  readings.set(listener, reading);
  return reading;
}

/** Text that its column holds only as another value. */
export interface Misfit {
  readonly path: Path;
  readonly type: DataType;
  readonly text: string;
  readonly value: Value;
}

export interface FieldContext {
  readonly timeZone: string;
  readonly spelling: Spelling;
  readonly reading: Reading;
  notice(text: string): void;
  /** Counts it and gives its value, or gives undefined under the option `strict`. */
  unfit(misfit: Misfit): Value | undefined;
}

export function explainMisfit({ path, type, text, value }: Misfit, { timeZone, reading }: FieldContext): FreshetError {
  const shown = displayValue(value, type, timeZone) ?? 'NULL';
  const message = `The column ${path.join('.')} is ${bareTypeName(type)}, so ${quoted(text)} is read as ${shown}.`;
  return new FreshetError(message, { at: reading.output?.placeOf() });
}

export function fieldContext(spelling: Spelling, { timeZone, listener }: DecodeRequest): FieldContext {
  const context: FieldContext = {
    timeZone,
    spelling,
    reading: readingOf(listener),
    notice: (text) => listener.notice(text),
    unfit(misfit) {
      if (spelling.strict) return undefined;
      listener.kept?.('unfit', () => explainMisfit(misfit, context));
      return misfit.value;
    },
  };
  return context;
}

/** For a field that is NULL under `ignore-parse-errors`. */
export function explainIgnored(fault: FreshetError, { reading }: FieldContext): FreshetError {
  return new FreshetError(`${fault.message} It is read as NULL.`, { at: reading.output?.placeOf() });
}

export function notUtf8({ prefix }: Spelling): FreshetError {
  return new FreshetError('The record has bytes that are not UTF-8.', {
    hint: `If the text is in another charset, name it: '${prefix}charset' = 'windows-1252' suits files from Excel in western languages.`,
  });
}
