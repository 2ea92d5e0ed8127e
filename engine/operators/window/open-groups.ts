import { type Accumulator, type ColumnAdder, compileColumnAdder } from '../../expr/aggregates/aggregator.ts';
import { holdingOf } from '../../expr/aggregates/layout.ts';
import { isDeterministic } from '../../expr/analysis.ts';
import { keyToKeep } from '../../state/tables/table.ts';
import type { Batch, ColumnBatch } from '../../types/batch.ts';
import { isNumeric } from '../../types/kinds.ts';
import type { Key } from '../../types/value.ts';
import { EncodedKeys, GroupNumbers } from '../aggregate/groups.ts';
import type { OperatorContext } from '../operator.ts';
import type { WindowAggregateSpec } from '../specs.ts';

const groupsMax = 16_384;
/** Where more than this share of a batch's rows must go to state, the next batches are taken as rows. */
const missedShareMax = 0.25;
const skippedBatchesMax = 64;

/**
 * Whether each call keeps all it needs in the accumulator, and a row that failed can be evaluated again.
 * State finds a key that is one number as quickly by itself.
 */
export function takesColumns({ time, takesPartials, types, keys, calls, retracts }: WindowAggregateSpec): boolean {
  if (time.domain !== 'event' || takesPartials || (keys.length === 1 && isNumeric(types[keys[0]]))) return false;
  return calls.every((call) => {
    const { fold, valueCounts } = holdingOf(call, retracts);
    return fold && !valueCounts && [...call.args, call.filter ?? []].flat().every(isDeterministic);
  });
}

/**
 * Adds a batch of columns to accumulators that are in state, with no row or key made for each record. It finds a
 * record's group by the bytes of its key, and remembers the accumulator that the group used last.
 */
export class OpenGroups {
  readonly #encoded: EncodedKeys;
  readonly #numbers = new GroupNumbers();
  readonly #add: ColumnAdder;
  /** By group. */
  #keys: Key[] = [];
  #accumulators: (Accumulator | undefined)[] = [];
  #batch: ColumnBatch | undefined;
  #groups: Int32Array = new Int32Array();
  #batchesToSkip = 0;
  #nextSkip = 0;
  #remembers = false;

  /** `sliceOf` gives the mark of the accumulator that a time belongs to. */
  constructor(spec: WindowAggregateSpec, context: OperatorContext, sliceOf: (timeMs: number) => number) {
    const keyTypes = spec.keys.map((key) => spec.types[key]);
    this.#encoded = new EncodedKeys(keyTypes, spec.keys);
    this.#add = compileColumnAdder(spec, { timeColumn: spec.time.column, markOf: sliceOf }, context);
  }

  /** Takes in a batch, unless it is better taken as rows. */
  keysOf(batch: ColumnBatch, readKeys: (batch: ColumnBatch) => readonly Key[]): readonly Key[] {
    if (this.#batchesToSkip-- > 0) return readKeys(batch);
    if (this.#numbers.count > groupsMax) {
      this.#numbers.clear();
      [this.#keys, this.#accumulators] = [[], []];
    }
    const groups = this.#numbers.findAll(this.#encoded, this.#encoded.encodeColumns(batch));
    const firstRows: number[] = [];
    for (let i = 0; i < batch.length; i++) if (groups[i] === this.#keys.length + firstRows.length) firstRows.push(i);
    if (firstRows.length > 0)
      for (const key of readKeys(batch.take(new Int32Array(firstRows)))) this.#keys.push(keyToKeep(key));
    while (this.#accumulators.length < this.#keys.length) this.#accumulators.push(undefined);
    const keys = new Array<Key>(batch.length);
    for (let i = 0; i < batch.length; i++) keys[i] = this.#keys[groups[i]];
    [this.#batch, this.#groups] = [batch, groups];
    return keys;
  }

  /**
   * Gives false unless this is the batch that was taken in last. `addRow` is for a row that it has no accumulator for,
   * and gives the one that the row went to, which state must know to have changed.
   */
  add(batch: Batch, addRow: (index: number) => Accumulator | undefined): boolean {
    const taken = this.#batch;
    this.#batch = undefined;
    if (taken === undefined || batch !== taken) return false;
    const [groups, accumulators] = [this.#groups, this.#accumulators];
    let missedCount = 0;
    for (let i = this.#add(taken, 0, groups, accumulators); i < taken.length; missedCount++) {
      accumulators[groups[i]] = addRow(i);
      i = this.#add(taken, i + 1, groups, accumulators);
    }
    // The first batches of a window always miss, so the pause grows only while the misses go on.
    const isWorthIt = missedCount <= missedShareMax * taken.length;
    this.#batchesToSkip = isWorthIt ? 0 : this.#nextSkip >> 3;
    this.#nextSkip = isWorthIt ? 0 : Math.min(8 * skippedBatchesMax, 2 * this.#nextSkip + 1);
    this.#remembers = true;
    return true;
  }

  /** Call it before state may be committed, or may drop an accumulator. */
  forget(): void {
    if (this.#remembers) this.#accumulators.fill(undefined);
    this.#remembers = false;
  }
}
