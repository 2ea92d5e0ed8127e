// Finds rows' groups with few reads from memory: keys are encoded as 32-bit words, and lie side by side in one array.

import { valueKeyOf } from '../../expr/key.ts';
import { hashOfWords } from '../../state/tables/memory-hash.ts';
import { SourceBuilder } from '../../support/source-builder.ts';
import type { ColumnBatch } from '../../types/batch.ts';
import { Flag, TextColumn } from '../../types/column.ts';
import type { DataType } from '../../types/data-type.ts';
import type { Key, Row, Value } from '../../types/value.ts';

/** The first word of a value. That of most strings is its length. */
const Mark = { null: -1, double: -2, integer: -3, wideText: -4, other: -5 } as const;

const slotsMin = 16;
/** With more slots than this for each key, clearing them would cost more than growing anew. */
const spareRoomMax = 64;

const double = new Float64Array(1);
const halvesOfDouble = new Int32Array(double.buffer);

function withRoom(array: Int32Array, length: number): Int32Array {
  if (length <= array.length) return array;
  const larger = new Int32Array(2 * length);
  larger.set(array);
  return larger;
}

/** The keys of a batch of rows. That of row `i` is the words from `starts[i]` up to `starts[i + 1]`. */
export class EncodedKeys {
  words: Int32Array = new Int32Array(1024);
  starts: Int32Array = new Int32Array(1024);
  hashes: Int32Array = new Int32Array(1024);
  /** Room for whoever looks the keys up. */
  places: Int32Array = new Int32Array(1024);
  numbers: Int32Array = new Int32Array(1024);
  readonly #columns: readonly number[];
  readonly #all: number[] = [];
  readonly #keyReaders: readonly ((value: Value) => Key)[];
  #encodeColumns: ((batch: ColumnBatch) => void) | undefined;

  constructor(keyTypes: readonly DataType[], columns: readonly number[]) {
    this.#columns = columns;
    this.#keyReaders = keyTypes.map(valueKeyOf);
  }

  encode(rows: readonly Row[]): void {
    const columns = this.#columns;
    this.#reserve(rows.length);
    for (let i = 0, end = 0; i < rows.length; i++) {
      for (let k = 0; k < columns.length; k++) end = this.#encodeValue(rows[i][columns[k]], k, end);
      this.#endKey(i, end);
    }
  }

  /** The same for columns, whose text is read as bytes. It gives the indexes of all the rows. */
  encodeColumns(batch: ColumnBatch): readonly number[] {
    const { length } = batch;
    this.#reserve(length);
    this.#encodeColumns ??= this.#compileEncodeColumns();
    this.#encodeColumns(batch);
    while (this.#all.length < length) this.#all.push(this.#all.length);
    this.#all.length = length;
    return this.#all;
  }

  #compileEncodeColumns(): (batch: ColumnBatch) => void {
    const code = new SourceBuilder();
    const ascii = code.constant((column: TextColumn, at: number, end: number) => this.#encodeAscii(column, at, end));
    const other = code.constant((value: Value, k: number, end: number) => this.#encodeValue(value, k, end));
    const endKey = code.constant((row: number, end: number) => this.#endKey(row, end));
    const declarations = this.#columns.map(
      (column, k) => `const { base: base${k}, indexes: indexes${k} } = batch.columns[${column}];
        const flags${k} = base${k} instanceof ${code.constant(TextColumn)} ? base${k}.flags : null;`,
    );
    const steps = this.#columns.map(
      (_, k) => `at = indexes${k} === null ? i : indexes${k}[i];
        end = flags${k} !== null && (flags${k}[at] & ${Flag.present | Flag.beyondAscii}) === ${Flag.present}
          ? ${ascii}(base${k}, at, end) : ${other}(base${k}.get(at), ${k}, end);`,
    );
    return code.build(
      'batch',
      `${declarations.join('\n')}
      for (let i = 0, at = 0, end = 0; i < batch.length; i++) { ${steps.join('\n')} ${endKey}(i, end); }`,
    );
  }

  #encodeAscii({ bounds, bytes: { view } }: TextColumn, index: number, start: number): number {
    const end = bounds[2 * index + 1];
    let from = bounds[2 * index];
    const words = this.#wordsUpTo(start + 2 + end - from);
    let at = start;
    words[at++] = end - from;
    for (; from + 4 <= end; from += 4) words[at++] = view.getInt32(from, true);
    if (from < end) words[at++] = view.getInt32(from, true) & ((1 << (8 * (end - from))) - 1);
    return at;
  }

  #reserve(rowCount: number): void {
    this.starts = withRoom(this.starts, rowCount + 1);
    this.hashes = withRoom(this.hashes, rowCount);
    this.places = withRoom(this.places, rowCount);
    this.numbers = withRoom(this.numbers, rowCount);
  }

  #wordsUpTo(length: number): Int32Array {
    if (length > this.words.length) this.words = withRoom(this.words, length);
    return this.words;
  }

  #endKey(row: number, end: number): void {
    this.starts[row + 1] = end;
    this.hashes[row] = hashOfWords(this.words, this.starts[row], end);
  }

  #encodeValue(value: Value, keyIndex: number, start: number): number {
    return typeof value === 'string' ? this.#encodeText(value, start) : this.#encodeOther(value, keyIndex, start);
  }

  /** Four characters go in a word if each fits a byte. */
  #encodeText(text: string, start: number): number {
    const { length } = text;
    const words = this.#wordsUpTo(start + 2 + length);
    let at = start;
    let seenBits = 0;
    words[at++] = length;
    for (let i = 0; i < length; i += 4) {
      const a = text.charCodeAt(i);
      const b = i + 1 < length ? text.charCodeAt(i + 1) : 0;
      const c = i + 2 < length ? text.charCodeAt(i + 2) : 0;
      const d = i + 3 < length ? text.charCodeAt(i + 3) : 0;
      seenBits |= a | b | c | d;
      words[at++] = a | (b << 8) | (c << 16) | (d << 24);
    }
    if (seenBits < 256) return at;
    at = start + 1;
    words[start] = Mark.wideText;
    words[at++] = length;
    for (let i = 0; i < length; i++) words[at++] = text.charCodeAt(i);
    return at;
  }

  #encodeOther(value: Value, keyIndex: number, start: number): number {
    const words = this.#wordsUpTo(start + 3);
    if (value === null) {
      words[start] = Mark.null;
      return start + 1;
    }
    if (typeof value !== 'number' || Number.isNaN(value)) {
      words[start] = Mark.other;
      return this.#encodeText(String(this.#keyReaders[keyIndex](value)), start + 1);
    }
    if ((value | 0) === value) {
      words[start] = Mark.integer;
      words[start + 1] = value;
      return start + 2;
    }
    double[0] = value;
    words[start] = Mark.double;
    words[start + 1] = halvesOfDouble[0];
    words[start + 2] = halvesOfDouble[1];
    return start + 3;
  }
}

/** Numbers keys from 0, in the order in which they first come. */
export class GroupNumbers {
  count = 0;
  /** Pairs of a hash and the place of its entry, probed linearly. No entry is at 0, which marks a free pair. */
  #slots: Int32Array = new Int32Array(slotsMin);
  /** Each entry is a group's number and then its key. No key is the start of another. */
  #entries: Int32Array = new Int32Array(slotsMin);
  #entriesEnd = 1;

  /** Forgets the keys, and keeps the room that they needed. */
  clear(): void {
    if (this.#slots.length > spareRoomMax * this.count) {
      this.#slots = new Int32Array(slotsMin);
      this.#entries = new Int32Array(slotsMin);
    }
    this.#slots.fill(0);
    this.#entriesEnd = 1;
    this.count = 0;
  }

  /** Each step has a short loop of its own, so that the processor waits for many reads from memory at once. */
  findAll(keys: EncodedKeys, indexes: readonly number[]): Int32Array {
    const { hashes, places, numbers } = keys;
    const entries = this.#entries;
    const slots = this.#slots;
    // Unlike the probing, this has no branch that waits for what it reads.
    for (let k = 0; k < indexes.length; k++) places[k] = slots[hashes[indexes[k]] & (slots.length - 2)];
    for (let k = 0; k < indexes.length; k++) places[k] = this.#likelyPlace(hashes[indexes[k]]);
    for (let k = 0; k < indexes.length; k++) numbers[k] = entries[places[k]];
    for (let k = 0; k < indexes.length; k++) {
      if (places[k] === 0 || !this.#holds(places[k], keys, indexes[k])) numbers[k] = this.#findOrAdd(keys, indexes[k]);
    }
    return numbers;
  }

  #likelyPlace(hash: number): number {
    const slots = this.#slots;
    const mask = slots.length - 2;
    let slot = hash & mask;
    while (slots[slot + 1] !== 0 && slots[slot] !== hash) slot = (slot + 2) & mask;
    return slots[slot + 1];
  }

  #holds(place: number, { words, starts }: EncodedKeys, index: number): boolean {
    const entries = this.#entries;
    const end = starts[index + 1];
    for (let at = starts[index], own = place + 1; at < end; at++, own++) if (entries[own] !== words[at]) return false;
    return true;
  }

  #findOrAdd(keys: EncodedKeys, index: number): number {
    const slots = this.#slots;
    const mask = slots.length - 2;
    const hash = keys.hashes[index];
    let slot = hash & mask;
    for (; slots[slot + 1] !== 0; slot = (slot + 2) & mask) {
      if (slots[slot] === hash && this.#holds(slots[slot + 1], keys, index)) return this.#entries[slots[slot + 1]];
    }
    slots[slot] = hash;
    slots[slot + 1] = this.#entriesEnd;
    this.#append(keys, index);
    if (4 * ++this.count > slots.length) this.#grow();
    return this.count - 1;
  }

  #append({ words, starts }: EncodedKeys, index: number): void {
    const end = starts[index + 1];
    let own = this.#entriesEnd;
    const entries = withRoom(this.#entries, own + 1 + end - starts[index]);
    entries[own++] = this.count;
    for (let at = starts[index]; at < end; at++) entries[own++] = words[at];
    this.#entries = entries;
    this.#entriesEnd = own;
  }

  #grow(): void {
    const old = this.#slots;
    const slots = new Int32Array(2 * old.length);
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = old[from] & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from];
      slots[slot + 1] = old[from + 1];
    }
    this.#slots = slots;
  }
}
