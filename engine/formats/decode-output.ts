import { ownBytes } from '../support/bytes.ts';
import { FreshetError, type Place } from '../support/errors.ts';
import { type Batch, BatchBuilder, type ColumnBatch } from '../types/batch.ts';
import type { Row } from '../types/value.ts';
import type { DecodeListener } from './format.ts';

/** What a format does with a record that it cannot read. */
export interface Leniency {
  readonly ignoreParseErrors: boolean;
  /** That option as the user writes it, if the format has it. */
  readonly optionName?: string;
}

/** Records that are being read into columns. */
export interface PendingColumns {
  readonly size: number;
  /** Undefined if there are none. */
  take(): ColumnBatch | undefined;
}

/** Collects a decoder's rows, and knows where in the input it is. */
export class DecodeOutput {
  readonly rows = new BatchBuilder();
  /** With these, other rows come only through `insert`. */
  columns: PendingColumns | undefined;
  /** For each inserted row, how many records of the columns come before it. */
  #places: number[] = [];
  readonly listener: DecodeListener;
  readonly #leniency: Leniency;
  file: string | undefined;
  /** The line that the current record starts on. */
  line = 1;
  messageIndex: number | undefined;

  constructor(listener: DecodeListener, leniency: Leniency) {
    this.listener = listener;
    this.#leniency = leniency;
  }

  get size(): number {
    return this.rows.size + (this.columns?.size ?? 0);
  }

  insert(row: Row): void {
    this.#places.push(this.columns?.size ?? 0);
    this.rows.insert(row);
  }

  /** Gives columns, unless some record was read as a row. */
  take(): Batch {
    const [inserted, places] = [this.rows.take(), this.#places];
    this.#places = [];
    const batch = this.columns?.take();
    if (batch === undefined) return inserted;
    if (places.length === 0) return batch;
    const rows: Row[] = [];
    for (let index = 0, next = 0; index <= batch.length; index++) {
      while (places[next] === index) rows.push(inserted.rows[next++]);
      if (index < batch.length) rows.push(batch.rows[index]);
    }
    return { rows, kinds: null };
  }

  /** A line of the file. A stream's record has no place that a decoder knows. */
  placeOf(line = this.line): Place | undefined {
    return this.file === undefined ? undefined : { file: this.file, line };
  }

  /** Reports a record that cannot be read. `spot` is within the record, with its own first line as line 1. */
  reject(bytes: Uint8Array, fault: FreshetError, spot: Place = {}): void {
    const { ignoreParseErrors, optionName } = this.#leniency;
    const line = this.file === undefined ? spot.line : this.line + (spot.line ?? 1) - 1;
    if (ignoreParseErrors) {
      this.listener.ignored(
        () => new FreshetError(`${fault.message} The record is ignored.`, { at: this.placeOf(line) }),
      );
      return;
    }
    const skipping = optionName ? ` To go on past bad input, set '${optionName}' = 'true'.` : '';
    const hint = (fault.hint ?? 'Mend the record.') + skipping;
    const at = { ...spot, file: this.file, line };
    const error = new FreshetError(fault.message, { at, hint });
    this.listener.bad({ bytes: ownBytes(bytes), error, messageIndex: this.messageIndex });
  }
}

/** The line and column of an offset in a record's text. */
export function spotIn(text: string, offset: number, length = 1): Place {
  const linesBefore = text.slice(0, offset).split('\n');
  const column = (linesBefore.at(-1)?.length ?? 0) + 1;
  const [line] = text.slice(offset - column + 1).split(/\r?\n/, 1);
  return { line: linesBefore.length, column, length, text: line };
}

/** Notes which message each row came from. */
export class MessageIndexes {
  /** Null for as long as rows and messages pair up. */
  result: number[] | null = null;

  /** Call it after each message, with the number of rows so far. */
  record(messageIndex: number, rowCount: number): void {
    if (this.result === null && rowCount === messageIndex + 1) return;
    this.result ??= Array.from({ length: messageIndex }, (_, index) => index);
    while (this.result.length < rowCount) this.result.push(messageIndex);
  }
}
