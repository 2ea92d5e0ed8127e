// Makes columns from single values, and from other columns.
import { type Column, Flag, NumberColumn, TextBytes, TextColumn, ValueColumn } from './column.ts';
import type { DataType } from './data-type.ts';
import { holdsNanos, isDatetime, isNumeric } from './kinds.ts';
import type { Value } from './value.ts';

export interface ColumnBuilder {
  /** A value may be set again. One that is never set is NULL. */
  set(index: number, value: Value): void;
  column(): Column;
}

class ValueBuilder implements ColumnBuilder {
  readonly #values: Value[];

  constructor(capacity: number) {
    this.#values = new Array<Value>(capacity).fill(null);
  }

  set(index: number, value: Value): void {
    this.#values[index] = value;
  }

  column(): Column {
    return new ValueColumn(this.#values);
  }
}

class NumberBuilder implements ColumnBuilder {
  readonly #flags: Uint8Array;
  readonly #numbers: Float64Array;
  /** Made for the first value that is no number, such as a bigint. */
  #others: ValueBuilder | undefined;

  constructor(capacity: number) {
    this.#flags = new Uint8Array(capacity);
    this.#numbers = new Float64Array(capacity);
  }

  set(index: number, value: Value): void {
    if (typeof value === 'number') {
      this.#flags[index] = Flag.present;
      this.#numbers[index] = value;
    } else this.#setOther(index, value);
  }

  column(): Column {
    const [flags, numbers, others] = [this.#flags, this.#numbers, this.#others];
    if (others === undefined) return new NumberColumn(flags, numbers);
    for (let i = 0; i < flags.length; i++) if (flags[i] !== 0) others.set(i, numbers[i]);
    return others.column();
  }

  #setOther(index: number, value: Value): void {
    this.#flags[index] = 0;
    if (value !== null) this.#others ??= new ValueBuilder(this.#flags.length);
    this.#others?.set(index, value);
  }
}

/** Every index must be below the capacity. */
export function columnBuilder(type: DataType, capacity: number): ColumnBuilder {
  const holdsNumbers = isNumeric(type) || (isDatetime(type) && !holdsNanos(type));
  return holdsNumbers ? new NumberBuilder(capacity) : new ValueBuilder(capacity);
}

/** Some values of a column. */
export interface ColumnPart<Base extends Column = Column> {
  readonly base: Base;
  readonly indexes: Int32Array;
}

export function joinedIndexes(parts: readonly Int32Array[]): Int32Array {
  if (parts.length === 1) return parts[0];
  const joined = new Int32Array(parts.reduce((sum, part) => sum + part.length, 0));
  let length = 0;
  for (const part of parts) {
    joined.set(part, length);
    length += part.length;
  }
  return joined;
}

/** It copies the bytes of each part from its first value to its last. */
function joinedText(parts: readonly ColumnPart<TextColumn>[], length: number): Column {
  const [flags, bounds] = [new Uint8Array(length), new Int32Array(2 * length)];
  const ranges: Uint8Array[] = [];
  let [to, byteCount] = [0, 0];
  for (const { base, indexes } of parts) {
    let [first, last] = [base.bytes.buffer.length, 0];
    for (let i = 0; i < indexes.length; i++) {
      if ((base.flags[indexes[i]] & Flag.present) === 0) continue;
      first = Math.min(first, base.bounds[2 * indexes[i]]);
      last = Math.max(last, base.bounds[2 * indexes[i] + 1]);
    }
    for (let i = 0; i < indexes.length; i++, to++) {
      flags[to] = base.flags[indexes[i]];
      bounds[2 * to] = base.bounds[2 * indexes[i]] - first + byteCount;
      bounds[2 * to + 1] = base.bounds[2 * indexes[i] + 1] - first + byteCount;
    }
    ranges.push(base.bytes.buffer.subarray(first, last));
    byteCount += Math.max(0, last - first);
  }
  return new TextColumn(flags, bounds, new TextBytes(Buffer.concat(ranges, byteCount + TextBytes.padding)));
}

/** The parts' values one after another. They are copied only if they lie in several columns. */
export function joinedColumn(parts: readonly ColumnPart[]): Column {
  const [{ base: first }] = parts;
  if (parts.every(({ base }) => base === first)) return first.take(joinedIndexes(parts.map((part) => part.indexes)));
  const length = parts.reduce((sum, { indexes }) => sum + indexes.length, 0);
  if (parts.every((part): part is ColumnPart<TextColumn> => part.base instanceof TextColumn))
    return joinedText(parts, length);
  const holdsNumbers = parts.some(({ base }) => base instanceof NumberColumn);
  const builder = holdsNumbers ? new NumberBuilder(length) : new ValueBuilder(length);
  let to = 0;
  for (const { base, indexes } of parts)
    for (let i = 0; i < indexes.length; i++) builder.set(to++, base.get(indexes[i]));
  return builder.column();
}
