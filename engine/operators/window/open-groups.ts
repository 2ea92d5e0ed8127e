import { type Accumulator, type ColumnAdder, compileColumnAdder } from '../../expr/aggregates/aggregator.ts';
import { holdingOf } from '../../expr/aggregates/layout.ts';
import { isDeterministic } from '../../expr/analysis.ts';
import { keyToKeep } from '../../state/tables/table.ts';
import type { Batch, ColumnBatch } from '../../types/batch.ts';
import { isNumeric } from '../../types/kinds.ts';
import type { Key, Row } from '../../types/value.ts';
import { EncodedKeys, GroupNumbers } from '../aggregate/groups.ts';
import type { OperatorContext } from '../operator.ts';
import type { WindowAggregateSpec } from '../specs.ts';

const groupsMax = 2 ** 17;
/** A row that must go to state costs more than it would as a row. Once those outnumber the others by this, rows follow. */
const creditMax = 2 ** 16;
const rowsAfterMisses = 32 * creditMax;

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

export interface OpenGroupsOptions {
  /** Of an accumulator. */
  readonly width: number;
  /** The mark of the accumulator that a time belongs to. */
  sliceOf(timeMs: number): number;
  /** Adds a row in state, and gives the accumulator that it went to, which state must know to have changed. */
  addRow(key: Key, row: Row): Accumulator | undefined;
}

/**
 * Adds batches of columns to a window's accumulators, with no row or key made for each record. It finds a record's
 * group by the bytes of its key. Accumulators in state would not fit the processor's cache, so it works on copies of
 * their slots, which lie side by side until `writeBack`. A group has one copy for even slices and one for odd ones.
 */
export class OpenGroups {
  readonly #encoded: EncodedKeys;
  readonly #numbers = new GroupNumbers();
  readonly #add: ColumnAdder;
  readonly #addRow: OpenGroupsOptions['addRow'];
  readonly #keyCount: number;
  readonly #slotCount: number;
  /** By group. */
  #keys: Key[] = [];
  /** Slots that copy nothing have NaN for a mark. */
  #lanes: unknown[][] = [[], []];
  /** The accumulator that each copy is of, two to a group. */
  #originals: (Accumulator | undefined)[] = [];
  /** The groups that have had a row since `writeBack`, and for each group whether it is one. Their keys are loaded. */
  #used: number[] = [];
  readonly #isUsed: boolean[] = [];
  #taken: { readonly batch: ColumnBatch; readonly groups: Int32Array } | undefined;
  #credit = creditMax;
  #rowsToSkip = 0;

  constructor(spec: WindowAggregateSpec, context: OperatorContext, { width, sliceOf, addRow }: OpenGroupsOptions) {
    const keyTypes = spec.keys.map((key) => spec.types[key]);
    this.#encoded = new EncodedKeys(keyTypes, spec.keys);
    this.#add = compileColumnAdder(spec, { timeColumn: spec.time.column, markOf: sliceOf }, context);
    this.#addRow = addRow;
    this.#keyCount = spec.keys.length;
    this.#slotCount = width - spec.keys.length;
  }

  /** Takes in a batch, and gives those of its keys that may not be loaded. If it is better taken as rows, it gives each row's. */
  keysOf(batch: ColumnBatch, readKeys: (batch: ColumnBatch) => readonly Key[]): readonly Key[] {
    if (this.#rowsToSkip > 0) {
      this.#rowsToSkip -= batch.length;
      return readKeys(batch);
    }
    if (this.#numbers.count > groupsMax) this.#clear();
    const groups = this.#numbers.findAll(this.#encoded, this.#encoded.encodeColumns(batch));
    const [used, isUsed] = [this.#used, this.#isUsed];
    const usedBefore = used.length;
    const firstRows: number[] = [];
    for (let i = 0; i < batch.length; i++) {
      const group = groups[i];
      if (group === isUsed.length) firstRows.push(i);
      else if (isUsed[group]) continue;
      isUsed[group] = true;
      used.push(group);
    }
    if (firstRows.length > 0) for (const key of readKeys(batch.take(new Int32Array(firstRows)))) this.#open(key);
    this.#taken = { batch, groups };
    return used.slice(usedBefore).map((group) => this.#keys[group]);
  }

  /** Gives false unless this is the batch that was taken in last. */
  add(batch: Batch): boolean {
    if (batch !== this.#taken?.batch) return false;
    const { batch: columns, groups } = this.#taken;
    this.#taken = undefined;
    let missCount = 0;
    for (let i = this.#add(columns, 0, groups, this.#lanes); i < columns.length; missCount++) {
      this.#addInState(groups[i], columns.rowAt(i));
      i = this.#add(columns, i + 1, groups, this.#lanes);
    }
    this.#credit = Math.min(creditMax, this.#credit + columns.length - 2 * missCount);
    if (this.#credit < 0) {
      this.#clear();
      [this.#credit, this.#rowsToSkip] = [creditMax, rowsAfterMisses];
    }
    return true;
  }

  /** Brings state up to date, and drops the copies. Call it before anything else reads or changes an accumulator. */
  writeBack(): void {
    if (this.#used.length === 0) return;
    for (const group of this.#used) {
      for (let lane = 0; lane < 2; lane++) {
        this.#updateOriginal(group, lane);
        this.#originals[2 * group + lane] = undefined;
        this.#lanes[lane][group * this.#slotCount + 1] = Number.NaN;
      }
      this.#isUsed[group] = false;
    }
    const areMostGone = 4 * this.#used.length < this.#keys.length;
    this.#used = [];
    if (areMostGone) this.#clear();
  }

  #open(key: Key): void {
    this.#keys.push(keyToKeep(key));
    this.#originals.push(undefined, undefined);
    for (const cells of this.#lanes) for (let slot = 0; slot < this.#slotCount; slot++) cells.push(Number.NaN);
  }

  #clear(): void {
    this.writeBack();
    this.#numbers.clear();
    this.#isUsed.length = 0;
    [this.#keys, this.#originals, this.#lanes] = [[], [], [[], []]];
  }

  #addInState(group: number, row: Row): void {
    this.#updateOriginal(group, 0);
    this.#updateOriginal(group, 1);
    const accumulator = this.#addRow(this.#keys[group], row);
    if (accumulator === undefined) return;
    const lane = (accumulator[this.#keyCount + 1] as number) & 1;
    const cells = this.#lanes[lane];
    for (let slot = 0; slot < this.#slotCount; slot++)
      cells[group * this.#slotCount + slot] = accumulator[this.#keyCount + slot];
    this.#originals[2 * group + lane] = accumulator;
  }

  #updateOriginal(group: number, lane: number): void {
    const accumulator = this.#originals[2 * group + lane];
    if (accumulator === undefined) return;
    const cells = this.#lanes[lane];
    for (let slot = 0; slot < this.#slotCount; slot++)
      accumulator[this.#keyCount + slot] = cells[group * this.#slotCount + slot];
  }
}
