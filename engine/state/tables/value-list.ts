import { type Arena, noBlock } from './arena.ts';

const none = -1;

/**
 * Values by an index that stays until they are removed. They lie in the order in which they were made, so the
 * garbage collector goes through the heap in order. In a hash table's order, it would wait for memory at each.
 */
export class ValueList<V> {
  /** A free place holds the index of the next. */
  items: unknown[] = [null];
  /** Where a PackingList keeps what it has packed. This packs nothing. */
  readonly arena: Arena | undefined;
  #length = 0;
  #size = 0;
  #firstFree = none;

  /** `noBlock` unless the value is packed. */
  addressAt(_index: number): number {
    return noBlock;
  }

  at(index: number): V {
    return this.items[index] as V;
  }

  set(index: number, value: V): void {
    this.items[index] = value;
  }

  /** One that `stays` is never packed. */
  add(value: V, _stays?: boolean): number {
    let index = this.#firstFree;
    if (index === none) index = this.#length++;
    else this.#firstFree = this.items[index] as number;
    this.items[index] = value;
    this.#size++;
    return index;
  }

  remove(index: number): void {
    this.items[index] = this.#firstFree;
    this.#firstFree = index;
    if (--this.#size > 0) return;
    if (this.#length > 1) this.items = [null];
    this.#length = 0;
    this.#firstFree = none;
  }

  packUnused(): void {}
}
