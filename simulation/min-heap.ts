/** Numbers, lowest first. */
export class MinHeap {
  readonly #items: number[] = [];

  /** Infinity when the heap is empty. */
  get lowest(): number {
    return this.#items.length > 0 ? this.#items[0] : Infinity;
  }

  add(value: number): void {
    const items = this.#items;
    let index = items.length;
    while (index > 0) {
      const parent = (index - 1) >> 1;
      if (items[parent] <= value) break;
      items[index] = items[parent];
      index = parent;
    }
    items[index] = value;
  }

  removeLowest(): void {
    const items = this.#items;
    const value = items.pop();
    if (value === undefined || items.length === 0) return;
    let index = 0;
    for (let child = 1; child < items.length; child = 2 * index + 1) {
      if (child + 1 < items.length && items[child + 1] < items[child]) child++;
      if (value <= items[child]) break;
      items[index] = items[child];
      index = child;
    }
    items[index] = value;
  }
}
