import type { Accumulator, Aggregator, FlatAdder } from '../../expr/aggregates/aggregator.ts';
import { type Row, startOfTime } from '../../types/value.ts';
import { type OperatorContext, rejectRow } from '../operator.ts';
import type { PartialAggregateSpec } from '../specs.ts';
import { WindowClock } from '../window/clock.ts';
import { WindowGrid } from '../window/grid.ts';
import { aggregatorOf, flatAdderOf } from './aggregation.ts';
import { CombinedSlice, inOrderOfFirstRows } from './combined-slice.ts';
import { EncodedKeys, GroupNumbers } from './groups.ts';
import { ScratchValueCounts } from './value-counts.ts';

const sparesMax = 2;

/**
 * Combines rows into one accumulator for each key and slice. A slice is given up ahead of the first watermark
 * that could close a window over it, so the aggregate finds each row on time or late just as it would the row itself.
 */
export class Combiner {
  heldCount = 0;
  readonly #context: OperatorContext;
  readonly #aggregator: Aggregator;
  readonly #addFlat: FlatAdder;
  /** Of an accumulator, less its keys. */
  readonly #width: number;
  readonly #keys: EncodedKeys;
  readonly #windows: { readonly clock: WindowClock; readonly grid: WindowGrid } | undefined;
  readonly #slices = new Map<number, CombinedSlice>();
  readonly #spareGroups: GroupNumbers[] = [];
  #rowCount = 0;
  #nextEndMs = startOfTime;

  constructor(spec: Omit<PartialAggregateSpec, 'kind'>, context: OperatorContext, { borrowsKeys = false } = {}) {
    const { slices, types, keys } = spec;
    this.#context = context;
    this.#aggregator = aggregatorOf({ ...spec, borrowsKeys }, context, ScratchValueCounts);
    this.#addFlat = flatAdderOf(spec, context);
    this.#width = this.#aggregator.width - keys.length;
    const keyTypes = keys.map((key) => types[key]);
    this.#keys = new EncodedKeys(keyTypes, keys);
    if (!slices) return;
    this.#windows = {
      clock: new WindowClock(slices.time, context),
      grid: new WindowGrid(slices.window),
    };
  }

  add(rows: readonly Row[]): void {
    this.#keys.encode(rows);
    for (const [slice, indexes] of this.#bySlice(rows)) this.#combine(slice, rows, indexes);
    this.#rowCount += rows.length;
  }

  /** Gives each row an accumulator of its own, and holds nothing. Those of one slice have one mark, which compresses well. */
  singly(rows: readonly Row[]): Row[] {
    const marks = new Map<number, number>();
    const accumulators = new Array<Row>(rows.length).fill(rows[0]);
    let count = 0;
    for (let i = 0, lastNumber = Number.NaN, mark = 0; i < rows.length; i++) {
      try {
        const timeMs = this.#timeOf(rows[i]);
        const number = this.#sliceOf(timeMs);
        if (number !== lastNumber) {
          mark = marks.get(number) ?? timeMs;
          marks.set(number, mark);
          lastNumber = number;
        }
        accumulators[count] = this.#accumulatorOf(rows[i], mark) as Row;
        count++;
      } catch (error) {
        rejectRow(this.#context, rows[i], error);
      }
    }
    accumulators.length = count;
    return accumulators;
  }

  /** Gives up the accumulators that must go ahead of this watermark. */
  take(watermarkMs: number): Row[] {
    const takesAll = this.#passesSharedEnd(watermarkMs);
    const taken: CombinedSlice[] = [];
    for (const [number, slice] of this.#slices) {
      if (!takesAll && slice.dueMs > watermarkMs) continue;
      this.#slices.delete(number);
      this.heldCount -= slice.count;
      taken.push(slice);
      slice.groups.clear();
      if (this.#spareGroups.length < sparesMax) this.#spareGroups.push(slice.groups);
    }
    return taken.length > 0 ? inOrderOfFirstRows(taken) : [];
  }

  /** A window that shares slices sets timers for the next as it closes. Earlier rows set theirs first, or keys would change order. */
  #passesSharedEnd(watermarkMs: number): boolean {
    if (!this.#windows?.grid.sharesSlices || watermarkMs === startOfTime || watermarkMs === Infinity) return false;
    const { clock, grid } = this.#windows;
    const before = this.#nextEndMs;
    this.#nextEndMs = grid.firstEnd(clock.wallMs(watermarkMs + 1));
    return this.#nextEndMs !== before;
  }

  /** The indexes of each slice's rows. Neighbours are mostly in the same slice. */
  #bySlice(rows: readonly Row[]): Map<CombinedSlice, number[]> {
    const bySlice = new Map<CombinedSlice, number[]>();
    let indexes: number[] = [];
    let lastNumber = Number.NaN;
    for (let i = 0; i < rows.length; i++) {
      try {
        const timeMs = this.#timeOf(rows[i]);
        const number = this.#sliceOf(timeMs);
        if (number !== lastNumber) {
          const slice = this.#sliceAt(timeMs);
          indexes = bySlice.get(slice) ?? [];
          bySlice.set(slice, indexes);
          lastNumber = number;
        }
        indexes.push(i);
      } catch (error) {
        rejectRow(this.#context, rows[i], error);
      }
    }
    return bySlice;
  }

  #timeOf(row: Row): number {
    return this.#windows ? this.#windows.clock.time.ofNew(row) : 0;
  }

  #sliceOf(timeMs: number): number {
    return this.#windows ? this.#windows.grid.sliceOf(this.#windows.clock.wallMs(timeMs)) : 0;
  }

  #sliceAt(timeMs: number): CombinedSlice {
    const number = this.#sliceOf(timeMs);
    return this.#slices.get(number) ?? this.#open(number, timeMs);
  }

  #open(number: number, timeMs: number): CombinedSlice {
    const { clock, grid } = this.#windows ?? {};
    const dueMs = clock && grid ? clock.closeMs(grid.firstEnd(clock.wallMs(timeMs))) : Infinity;
    const groups = this.#spareGroups.pop() ?? new GroupNumbers();
    const slice = new CombinedSlice({ timeMs, dueMs, groups, width: this.#width });
    this.#slices.set(number, slice);
    return slice;
  }

  #combine(slice: CombinedSlice, rows: readonly Row[], indexes: readonly number[]): void {
    const groups = slice.groups.findAll(this.#keys, indexes);
    const addFlat = this.#addFlat;
    const { cells, width } = slice;
    slice.reserve();
    for (let k = 0; k < indexes.length; k++) {
      const at = groups[k] * width;
      try {
        if (cells[at] !== null) addFlat(cells, at, rows[indexes[k]]);
        else this.#begin(slice, groups[k], rows[indexes[k]], this.#rowCount + indexes[k]);
      } catch (error) {
        slice.isInOrder = false;
        rejectRow(this.#context, rows[indexes[k]], error);
      }
    }
  }

  #begin(slice: CombinedSlice, group: number, row: Row, rowNumber: number): void {
    slice.begin(group, this.#accumulatorOf(row, slice.timeMs), rowNumber);
    this.heldCount++;
  }

  #accumulatorOf(row: Row, markMs: number): Accumulator {
    const aggregator = this.#aggregator;
    const accumulator = aggregator.create(row);
    // Only value counts need the key, and an aggregate that has any is not combined.
    aggregator.add(accumulator, row, null);
    accumulator[aggregator.markIndex] = markMs;
    return accumulator;
  }
}
