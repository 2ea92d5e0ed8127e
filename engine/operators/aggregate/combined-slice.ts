import type { Accumulator } from '../../expr/aggregates/aggregator.ts';
import type { Row } from '../../types/value.ts';
import type { GroupNumbers } from './groups.ts';

/**
 * The accumulators of one slice of time. As arrays of their own they would not fit the processor's cache, so all but
 * their keys lies side by side in one array until they are taken.
 */
export class CombinedSlice {
  /** The time of one of its rows. */
  readonly timeMs: number;
  /** The watermark at which a window may close over it. */
  readonly dueMs: number;
  readonly groups: GroupNumbers;
  readonly width: number;
  /** `width` for each group, of which the first is null until it has begun. V8 need never change what kind of array it is. */
  readonly cells: unknown[] = [null];
  count = 0;
  /** False once a group's first row has been rejected, so that its number says nothing of its order. */
  isInOrder = true;
  readonly #accumulators: (Accumulator | null)[] = [null];
  readonly #firstRowNumbers: number[] = [0];

  constructor({ timeMs, dueMs, groups, width }: Pick<CombinedSlice, 'timeMs' | 'dueMs' | 'groups' | 'width'>) {
    this.timeMs = timeMs;
    this.dueMs = dueMs;
    this.groups = groups;
    this.width = width;
  }

  /** Makes room for all groups that have a number. */
  reserve(): void {
    const { cells, groups, width } = this;
    while (cells.length < groups.count * width) cells.push(null);
    while (this.#accumulators.length < groups.count) {
      this.#accumulators.push(null);
      this.#firstRowNumbers.push(0);
    }
  }

  begin(group: number, accumulator: Accumulator, rowNumber: number): void {
    const { cells, width } = this;
    for (let i = 0; i < width; i++) cells[group * width + i] = accumulator[accumulator.length - width + i];
    this.#accumulators[group] = accumulator;
    this.#firstRowNumbers[group] = rowNumber;
    this.count++;
  }

  /** By group, with null for those that never began. */
  accumulators(): (Accumulator | null)[] {
    const { cells, width } = this;
    for (let group = 0; group < this.#accumulators.length; group++) {
      const accumulator = this.#accumulators[group];
      if (accumulator === null) continue;
      for (let i = 0; i < width; i++) accumulator[accumulator.length - width + i] = cells[group * width + i];
    }
    return this.#accumulators;
  }

  firstRowNumberOf(group: number): number {
    return this.#firstRowNumbers[group];
  }
}

export function inOrderOfFirstRows(slices: readonly CombinedSlice[]): Row[] {
  if (slices.length === 1 && slices[0].isInOrder) return slices[0].accumulators() as Row[];
  const numbered: { accumulator: Accumulator; number: number }[] = [];
  for (const slice of slices) {
    const accumulators = slice.accumulators();
    for (let group = 0; group < accumulators.length; group++) {
      const accumulator = accumulators[group];
      if (accumulator) numbered.push({ accumulator, number: slice.firstRowNumberOf(group) });
    }
  }
  return numbered.sort((a, b) => a.number - b.number).map(({ accumulator }) => accumulator as Row);
}
