import type { SortKey } from '../../expr/expression.ts';
import { compileKeep } from '../../expr/keep.ts';
import type { TimeDomain } from '../../state/state.ts';
import { FreshetError } from '../../support/errors.ts';
import type { DataType } from '../../types/data-type.ts';
import { millisOf, type Timestamp } from '../../types/timestamp.ts';
import type { Key, Row } from '../../types/value.ts';
import type { OperatorContext } from '../operator.ts';
import type { TimeColumn } from '../specs.ts';

/** Reads rows' times, and the progress of time, alike for event and processing time. */
export class RowTime {
  readonly domain: TimeDomain;
  readonly sortKey: SortKey;
  readonly #column: number;
  readonly #takesNull: boolean;
  readonly #context: OperatorContext;

  constructor({ column, domain, takesNull = false }: TimeColumn, context: OperatorContext) {
    this.domain = domain;
    this.sortKey = { column, descending: false, nullsFirst: true };
    this.#column = column;
    this.#takesNull = takesNull;
    this.#context = context;
  }

  /** Timers up to this time have fired, or are about to. */
  get progressMs(): number {
    return this.domain === 'event' ? this.#context.watermarkMs : this.#context.nowMs;
  }

  /** The time of a row that is arriving. */
  ofNew(row: Row): number {
    if (this.domain === 'processing') return this.#context.nowMs;
    if (row[this.#column] !== null || this.#takesNull) return this.ofKept(row);
    throw new FreshetError("A row's event time is NULL.", {
      hint: 'Filter such rows out, or give the column a value with COALESCE in a computed column.',
    });
  }

  /** The time of a row that a `keeper` made. */
  ofKept(row: Row): number {
    const time = row[this.#column];
    return typeof time === 'number' ? time : millisOf((time ?? 0) as Timestamp);
  }

  /** Makes arriving rows fit to be kept, with their time in them. */
  keeper(types: readonly DataType[]): (row: Row) => Row {
    const keep = compileKeep(types);
    return this.domain === 'event' ? keep : (row) => keep(row).with(this.#column, this.#context.nowMs);
  }

  setTimer(key: Key, timeMs: number): void {
    this.#context.state.timers.set(this.domain, key, timeMs);
  }
}
