import type { Accumulator, Aggregator } from '../../expr/aggregates/aggregator.ts';
import { aggregatorOf } from '../../operators/aggregate/aggregation.ts';
import { ScratchTally } from '../../operators/aggregate/tallies.ts';
import { type OperatorContext, rejectRow } from '../../operators/operator.ts';
import type { PartialAggregateSpec } from '../../operators/specs.ts';
import { WindowClock } from '../../operators/window/clock.ts';
import { WindowGrid } from '../../operators/window/grid.ts';
import { type Row, startOfTime } from '../../types/value.ts';
import { GroupNumbers, SpeltKeys } from './groups.ts';

interface Slice {
  /** The time of one of its rows. */
  readonly timeMs: number;
  /** The watermark at which a window may close over it. */
  readonly dueMs: number;
  readonly groups: GroupNumbers;
  readonly byGroup: (Accumulator | undefined)[];
  /** In the order of their first rows. */
  readonly accumulators: Accumulator[];
  readonly firstRowNumbers: number[];
  /** Its rows in the batch at hand. */
  rows: Row[];
  rowNumbers: number[];
}

function inOrder(slices: readonly Slice[]): Accumulator[] {
  if (slices.length <= 1) return slices[0]?.accumulators ?? [];
  const numbered = slices.flatMap(({ accumulators, firstRowNumbers }) =>
    accumulators.map((accumulator, i) => ({ accumulator, number: firstRowNumbers[i] })),
  );
  return numbered.sort((a, b) => a.number - b.number).map(({ accumulator }) => accumulator);
}

/**
 * Folds a block's rows into one accumulator for each key and slice. A slice is given up ahead of the first watermark
 * that could close a window over it, so the aggregate finds each row on time or late just as it would the row itself.
 */
export class Fold {
  readonly #context: OperatorContext;
  readonly #aggregator: Aggregator;
  readonly #keys: SpeltKeys;
  readonly #windows: { readonly clock: WindowClock; readonly grid: WindowGrid } | undefined;
  readonly #slices = new Map<number, Slice>();
  #rowCount = 0;
  #nextEndMs = startOfTime;

  constructor(spec: PartialAggregateSpec, context: OperatorContext) {
    const { slices } = spec;
    this.#context = context;
    this.#aggregator = aggregatorOf(spec, context, ScratchTally);
    this.#keys = new SpeltKeys(spec.types, spec.keys);
    this.#windows = slices && { clock: new WindowClock(slices.time, context), grid: new WindowGrid(slices.window) };
  }

  get heldCount(): number {
    let count = 0;
    for (const { accumulators } of this.#slices.values()) count += accumulators.length;
    return count;
  }

  add(rows: readonly Row[]): void {
    const touched: Slice[] = [];
    for (const row of rows) {
      try {
        const slice = this.#sliceOf(row);
        if (slice.rows.push(row) === 1) touched.push(slice);
        slice.rowNumbers.push(this.#rowCount++);
      } catch (error) {
        rejectRow(this.#context, row, error);
      }
    }
    for (const slice of touched) this.#fold(slice);
  }

  /** Gives up the accumulators that must go ahead of this watermark, in the order of their first rows. */
  take(watermarkMs: number): Row[] {
    const takesAll = this.#passesSharedEnd(watermarkMs);
    const taken: Slice[] = [];
    for (const [number, slice] of this.#slices) {
      if (!takesAll && slice.dueMs > watermarkMs) continue;
      this.#slices.delete(number);
      taken.push(slice);
    }
    return inOrder(taken) as Row[];
  }

  /** A window that shares slices sets timers for the next as it closes. Earlier rows set theirs first, or keys would change order. */
  #passesSharedEnd(watermarkMs: number): boolean {
    if (!this.#windows?.grid.sharesSlices || watermarkMs === startOfTime || watermarkMs === Infinity) return false;
    const { clock, grid } = this.#windows;
    const before = this.#nextEndMs;
    this.#nextEndMs = grid.firstEnd(clock.wallMs(watermarkMs + 1));
    return this.#nextEndMs !== before;
  }

  #sliceOf(row: Row): Slice {
    if (!this.#windows) return this.#slices.get(0) ?? this.#open(0, 0, Infinity);
    const { clock, grid } = this.#windows;
    const timeMs = clock.time.ofNew(row);
    const wallMs = clock.wallMs(timeMs);
    const number = grid.sliceOf(wallMs);
    return this.#slices.get(number) ?? this.#open(number, timeMs, clock.closeMs(grid.firstEnd(wallMs)));
  }

  #open(number: number, timeMs: number, dueMs: number): Slice {
    const slice = {
      timeMs,
      dueMs,
      groups: new GroupNumbers(),
      byGroup: [],
      accumulators: [],
      firstRowNumbers: [],
      rows: [],
      rowNumbers: [],
    };
    this.#slices.set(number, slice);
    return slice;
  }

  #fold(slice: Slice): void {
    const { rows, rowNumbers, byGroup } = slice;
    this.#keys.spell(rows);
    const groups = slice.groups.findAll(this.#keys);
    const known = groups.map((group) => byGroup[group]);
    slice.rows = [];
    slice.rowNumbers = [];
    for (let i = 0; i < rows.length; i++) {
      try {
        const accumulator = known[i] ?? byGroup[groups[i]];
        // Only tallies need the key, and an aggregate that has any is not folded.
        if (accumulator !== undefined) this.#aggregator.add(accumulator, rows[i], null);
        else byGroup[groups[i]] = this.#begin(slice, rows[i], rowNumbers[i]);
      } catch (error) {
        rejectRow(this.#context, rows[i], error);
      }
    }
  }

  #begin(slice: Slice, row: Row, rowNumber: number): Accumulator {
    const accumulator = this.#aggregator.create(row);
    this.#aggregator.add(accumulator, row, null);
    accumulator[this.#aggregator.markIndex] = slice.timeMs;
    slice.accumulators.push(accumulator);
    slice.firstRowNumbers.push(rowNumber);
    return accumulator;
  }
}
