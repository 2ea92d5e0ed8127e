import { isUtf8 } from 'node:buffer';
import { type Column, Flag, TextBytes, TextColumn, withValues } from '../../types/column.ts';
import type { Value } from '../../types/value.ts';

export function textBytesOf(bytes: Uint8Array): TextBytes {
  return new TextBytes(Buffer.concat([bytes], bytes.length + TextBytes.padding));
}

/** Builds a column of text that stays where it lies, in a page or a block. A value that is not set is NULL. */
export class TextInPlace {
  readonly #bytes: TextBytes;
  readonly #flags: Uint8Array;
  readonly #bounds: Int32Array;
  readonly #readDamaged: (bytes: Uint8Array) => Value;
  readonly #damaged = new Map<number, Value>();

  /** `readDamaged` is for bytes that are not UTF-8. */
  constructor(bytes: TextBytes, capacity: number, readDamaged: (bytes: Uint8Array) => Value) {
    this.#bytes = bytes;
    this.#flags = new Uint8Array(capacity);
    this.#bounds = new Int32Array(2 * capacity);
    this.#readDamaged = readDamaged;
  }

  set(index: number, start: number, end: number): void {
    const { view, buffer } = this.#bytes;
    let [bits, at] = [0, start];
    for (; at + 4 <= end; at += 4) bits |= view.getInt32(at);
    for (; at < end; at++) bits |= buffer[at];
    const isAscii = (bits & 0x80808080) === 0;
    this.#flags[index] = isAscii ? Flag.present : Flag.present | Flag.beyondAscii;
    this.#bounds[2 * index] = start;
    this.#bounds[2 * index + 1] = end;
    if (isAscii || isUtf8(buffer.subarray(start, end))) return;
    this.#damaged.set(index, this.#readDamaged(buffer.subarray(start, end)));
  }

  clear(index: number): void {
    this.#flags[index] = 0;
    this.#damaged.delete(index);
  }

  column(): Column {
    const column = new TextColumn(this.#flags, this.#bounds, this.#bytes);
    return this.#damaged.size === 0 ? column : withValues(column, this.#flags.length, this.#damaged);
  }
}
