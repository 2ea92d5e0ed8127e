import type { Accumulator, Aggregator } from '../../expr/aggregates/aggregator.ts';
import { type Row, startOfTime } from '../../types/value.ts';
import { type OperatorContext, rejectRow } from '../operator.ts';
import type { PartialAggregateSpec } from '../specs.ts';
import { WindowClock } from '../window/clock.ts';
import { WindowGrid } from '../window/grid.ts';
import { aggregatorOf } from './aggregation.ts';
import { GroupNumbers, SpeltKeys } from './groups.ts';
import { ScratchTally } from './tallies.ts';

/** The accumulators of one slice of time. */
class Slice {
  /** The time of one of its rows. */
  readonly timeMs: number;
  /** The watermark at which a window may close over it. */
  readonly dueMs: number;
  readonly groups = new GroupNumbers();
  /** By group. It is never empty, so that V8 need not change what kind of array it is. */
  readonly accumulators: (Accumulator | null)[] = [null];
  readonly firstRowNumbers: number[] = [0];
  count = 0;
  /** False once a group's first row has been rejected, so that its number says nothing of its order. */
  isInOrder = true;

  constructor(timeMs: number, dueMs: number) {
    this.timeMs = timeMs;
    this.dueMs = dueMs;
  }
}

function inOrderOfFirstRows(slices: readonly Slice[]): Row[] {
  if (slices.length === 1 && slices[0].isInOrder) return slices[0].accumulators.filter((one) => one !== null) as Row[];
  const numbered: { accumulator: Accumulator; number: number }[] = [];
  for (const { accumulators, firstRowNumbers } of slices) {
    for (let group = 0; group < accumulators.length; group++) {
      const accumulator = accumulators[group];
      if (accumulator) numbered.push({ accumulator, number: firstRowNumbers[group] });
    }
  }
  return numbered.sort((a, b) => a.number - b.number).map(({ accumulator }) => accumulator as Row);
}

/**
 * Folds rows into one accumulator for each key and slice. A slice is given up ahead of the first watermark
 * that could close a window over it, so the aggregate finds each row on time or late just as it would the row itself.
 */
export class Fold {
  heldCount = 0;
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

  add(rows: readonly Row[]): void {
    this.#keys.spell(rows);
    for (const [slice, indexes] of this.#bySlice(rows)) this.#fold(slice, rows, indexes);
    this.#rowCount += rows.length;
  }

  /** Gives up the accumulators that must go ahead of this watermark. */
  take(watermarkMs: number): Row[] {
    const takesAll = this.#passesSharedEnd(watermarkMs);
    const taken: Slice[] = [];
    for (const [number, slice] of this.#slices) {
      if (!takesAll && slice.dueMs > watermarkMs) continue;
      this.#slices.delete(number);
      this.heldCount -= slice.count;
      taken.push(slice);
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
  #bySlice(rows: readonly Row[]): Map<Slice, number[]> {
    const bySlice = new Map<Slice, number[]>();
    const windows = this.#windows;
    let indexes: number[] = [];
    let lastNumber = Number.NaN;
    for (let i = 0; i < rows.length; i++) {
      try {
        const timeMs = windows ? windows.clock.time.ofNew(rows[i]) : 0;
        const number = windows ? windows.grid.sliceOf(windows.clock.wallMs(timeMs)) : 0;
        if (number !== lastNumber) {
          const slice = this.#slices.get(number) ?? this.#open(number, timeMs);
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

  #open(number: number, timeMs: number): Slice {
    const { clock, grid } = this.#windows ?? {};
    const slice = new Slice(timeMs, clock && grid ? clock.closeMs(grid.firstEnd(clock.wallMs(timeMs))) : Infinity);
    this.#slices.set(number, slice);
    return slice;
  }

  #fold(slice: Slice, rows: readonly Row[], indexes: readonly number[]): void {
    const aggregator = this.#aggregator;
    const { accumulators, firstRowNumbers } = slice;
    const groups = slice.groups.findAll(this.#keys, indexes);
    while (accumulators.length < slice.groups.count) {
      accumulators.push(null);
      firstRowNumbers.push(0);
    }
    for (let k = 0; k < indexes.length; k++) {
      const row = rows[indexes[k]];
      const known = accumulators[groups[k]];
      try {
        const accumulator = known ?? aggregator.create(row);
        // Only tallies need the key, and an aggregate that has any is not folded.
        aggregator.add(accumulator, row, null);
        if (known !== null) continue;
        accumulator[aggregator.markIndex] = slice.timeMs;
        accumulators[groups[k]] = accumulator;
        firstRowNumbers[groups[k]] = this.#rowCount + indexes[k];
        slice.count++;
        this.heldCount++;
      } catch (error) {
        slice.isInOrder = false;
        rejectRow(this.#context, row, error);
      }
    }
  }
}
