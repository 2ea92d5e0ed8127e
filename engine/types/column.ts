// The values of one field in a batch, side by side. A column never changes once it is in a batch.
import { type Timestamp, timestampOf } from './timestamp.ts';
import type { Integer, Value } from './value.ts';

/** The bits of a value's flags. The others belong to whoever fills the column. */
export const Flag = { present: 1, beyondAscii: 2, wide: 4 } as const;

export abstract class Column {
  abstract get(index: number): Value;

  /** With `indexes`, the value at `i` is that of `base` at `indexes[i]`. */
  get base(): Column {
    return this;
  }

  get indexes(): Int32Array | null {
    return null;
  }

  /** The values at these indexes, which are not copied. */
  take(indexes: Int32Array): Column {
    return new DictionaryColumn(this, indexes);
  }
}

class DictionaryColumn extends Column {
  readonly #base: Column;
  readonly #indexes: Int32Array;

  constructor(base: Column, indexes: Int32Array) {
    super();
    this.#base = base;
    this.#indexes = indexes;
  }

  override get base(): Column {
    return this.#base;
  }

  override get indexes(): Int32Array {
    return this.#indexes;
  }

  get(index: number): Value {
    return this.#base.get(this.#indexes[index]);
  }

  override take(indexes: Int32Array): Column {
    const own = this.#indexes;
    const composed = new Int32Array(indexes.length);
    for (let i = 0; i < indexes.length; i++) composed[i] = own[indexes[i]];
    return new DictionaryColumn(this.#base, composed);
  }
}

/** Any type, as JavaScript values. Computed columns are these, and so is one with a value that its usual layout cannot hold. */
export class ValueColumn extends Column {
  readonly values: readonly Value[];

  constructor(values: readonly Value[]) {
    super();
    this.values = values;
  }

  get(index: number): Value {
    return this.values[index];
  }
}

export class ConstantColumn extends Column {
  readonly value: Value;

  constructor(value: Value) {
    super();
    this.value = value;
  }

  get(): Value {
    return this.value;
  }
}

export const nullColumn = new ConstantColumn(null);

/** Any type whose values are numbers. */
export class NumberColumn extends Column {
  readonly flags: Uint8Array;
  readonly numbers: Float64Array;

  constructor(flags: Uint8Array, numbers: Float64Array) {
    super();
    this.flags = flags;
    this.numbers = numbers;
  }

  get(index: number): number | null {
    return (this.flags[index] & Flag.present) === 0 ? null : this.numbers[index];
  }
}

/** BIGINTs of which some are no safe integers. Those have `Flag.wide`, and the 64 bits of any other are a double's. */
export class WideColumn extends Column {
  readonly #flags: Uint8Array;
  readonly #bigints: BigInt64Array;
  readonly #numbers: NumberColumn;

  constructor(flags: Uint8Array, slots: BigInt64Array) {
    super();
    this.#flags = flags;
    this.#bigints = slots;
    this.#numbers = new NumberColumn(flags, new Float64Array(slots.buffer, slots.byteOffset, slots.length));
  }

  get(index: number): Integer | null {
    return this.#flags[index] & Flag.wide ? this.#bigints[index] : this.#numbers.get(index);
  }
}

/** A number of 1 is true. */
export class BooleanColumn extends Column {
  readonly numbers: NumberColumn;

  constructor(numbers: NumberColumn) {
    super();
    this.numbers = numbers;
  }

  get(index: number): boolean | null {
    const number = this.numbers.get(index);
    return number === null ? null : number === 1;
  }
}

/** Timestamps with more than three digits, as milliseconds and the nanoseconds past those. */
export class NanosColumn extends Column {
  readonly millis: NumberColumn;
  readonly nanos: Int32Array;

  constructor(millis: NumberColumn, nanos: Int32Array) {
    super();
    this.millis = millis;
    this.nanos = nanos;
  }

  get(index: number): Timestamp | null {
    const ms = this.millis.get(index);
    return ms === null ? null : timestampOf(ms, this.nanos[index], 9);
  }
}

/** Decoding one value costs about as much as making a string of this many bytes. */
const bytesPerDecoding = 1024;
/** V8 maps fresh memory for each string that is much longer than 2 to this power. */
const segmentBits = 16;

/** The bytes that the values of text columns lie in. */
export class TextBytes {
  /** Text is read eight bytes at a time, so this many bytes must follow the last value. */
  static readonly padding = 8;
  readonly buffer: Buffer;
  readonly view: DataView;
  readonly #segments: (string | undefined)[];
  #decodedLeft: number;

  constructor(buffer: Buffer) {
    this.buffer = buffer;
    this.#segments = new Array((buffer.length >> segmentBits) + 1).fill(undefined);
    this.#decodedLeft = buffer.length / bytesPerDecoding;
    this.view = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
  }

  /** For all but a few values, cutting a string of a whole segment of the bytes costs less than decoding each. */
  ascii(start: number, end: number): string {
    const index = start >> segmentBits;
    const first = index << segmentBits;
    const last = first + (1 << segmentBits);
    if (end > last || (this.#segments[index] === undefined && this.#decodedLeft-- > 0))
      return this.buffer.toString('latin1', start, end);
    this.#segments[index] ??= this.buffer.toString('latin1', first, last);
    return this.#segments[index].slice(start - first, end - first);
  }
}

/** Valid UTF-8. The value at `i` is the bytes from `bounds[2 * i]` up to `bounds[2 * i + 1]`. */
export class TextColumn extends Column {
  readonly flags: Uint8Array;
  readonly bounds: Int32Array;
  readonly bytes: TextBytes;

  constructor(flags: Uint8Array, bounds: Int32Array, bytes: TextBytes) {
    super();
    this.flags = flags;
    this.bounds = bounds;
    this.bytes = bytes;
  }

  get(index: number): string | null {
    const flags = this.flags[index];
    if ((flags & Flag.present) === 0) return null;
    const start = this.bounds[2 * index];
    const end = this.bounds[2 * index + 1];
    return flags & Flag.beyondAscii ? this.bytes.buffer.toString('utf8', start, end) : this.bytes.ascii(start, end);
  }

  /** Whether the value is this text. */
  holds(index: number, text: string): boolean {
    if ((this.flags[index] & (Flag.present | Flag.beyondAscii)) !== Flag.present) return this.get(index) === text;
    const start = this.bounds[2 * index];
    if (this.bounds[2 * index + 1] - start !== text.length) return false;
    for (let i = 0; i < text.length; i++) if (this.bytes.buffer[start + i] !== text.charCodeAt(i)) return false;
    return true;
  }
}

/** Where a ROW is NULL, so are its fields. */
export class RowColumn extends Column {
  readonly flags: Uint8Array;
  readonly fields: readonly Column[];

  constructor(flags: Uint8Array, fields: readonly Column[]) {
    super();
    this.flags = flags;
    this.fields = fields;
  }

  get(index: number): Value {
    if ((this.flags[index] & Flag.present) === 0) return null;
    const row: Value[] = [];
    for (const field of this.fields) row.push(field.get(index));
    return row;
  }
}

/** An ARRAY or, with keys, a MAP or MULTISET, whose keys do not repeat. `bounds` are indexes of `items`, as for text. */
export class ListColumn extends Column {
  readonly flags: Uint8Array;
  readonly bounds: Int32Array;
  readonly items: Column;
  readonly keys: Column | undefined;

  constructor(flags: Uint8Array, bounds: Int32Array, items: Column, keys?: Column) {
    super();
    this.flags = flags;
    this.bounds = bounds;
    this.items = items;
    this.keys = keys;
  }

  get(index: number): Value {
    if ((this.flags[index] & Flag.present) === 0) return null;
    const { items, keys } = this;
    const end = this.bounds[2 * index + 1];
    if (keys === undefined) {
      const array: Value[] = [];
      for (let at = this.bounds[2 * index]; at < end; at++) array.push(items.get(at));
      return array;
    }
    const map = new Map<Value, Value>();
    for (let at = this.bounds[2 * index]; at < end; at++) map.set(keys.get(at), items.get(at));
    return map;
  }

  /** An array's element, counting from 1, or a map's value by a scalar key. It is NULL if there is none. */
  item(index: number, key: Value): Value {
    const { items, keys } = this;
    const start = this.bounds[2 * index];
    const end = this.bounds[2 * index + 1];
    if (keys === undefined)
      return Number(key) >= 1 && Number(key) <= end - start ? items.get(start + Number(key) - 1) : null;
    for (let at = start; at < end; at++)
      if (keys instanceof TextColumn ? keys.holds(at, key as string) : keys.get(at) === key) return items.get(at);
    return null;
  }
}

/** A text or a list that is not NULL, left in its column for a function that needs only a part of it. */
export class InPlace<Holder extends TextColumn | ListColumn = TextColumn | ListColumn> {
  readonly column: Holder;
  readonly index: number;

  constructor(column: Holder, index: number) {
    this.column = column;
    this.index = index;
  }

  /** Any other value is given as it is. */
  static of(column: Column, index: number): Value | InPlace {
    if (!(column instanceof TextColumn || column instanceof ListColumn)) return column.get(index);
    return (column.flags[index] & Flag.present) === 0 ? null : new InPlace(column, index);
  }

  isSameAs(other: InPlace): boolean {
    return this.column === other.column && this.index === other.index;
  }
}

/** The same column but for some values, which need not fit its layout. */
export function withValues(column: Column, length: number, others: Iterable<readonly [number, Value]>): Column {
  const values: Value[] = [];
  for (let i = 0; i < length; i++) values.push(column.get(i));
  for (const [index, value] of others) values[index] = value;
  return new ValueColumn(values);
}

/** The values of one field of a column of ROWs. */
export function fieldOf(column: Column, field: number, length: number): Column {
  const { base, indexes } = column;
  if (base instanceof RowColumn) return indexes ? base.fields[field].take(indexes) : base.fields[field];
  if (column === nullColumn) return column;
  return new ValueColumn(Array.from({ length }, (_, i) => (column.get(i) as readonly Value[] | null)?.[field] ?? null));
}

export function indexRange(start: number, end: number): Int32Array {
  const indexes = new Int32Array(end - start);
  for (let i = 0; i < indexes.length; i++) indexes[i] = start + i;
  return indexes;
}
