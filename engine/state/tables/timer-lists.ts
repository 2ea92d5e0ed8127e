import type { Key } from '../../types/value.ts';
import { KeyMap } from './key-map.ts';
import { MinHeap } from './min-heap.ts';

const none = -1;
const nodesMin = 16;

/**
 * For each time, its keys in the order in which they came. Most times have one key, so the lists are linked through
 * shared arrays, and a timer is no object of its own. A node is good until it is removed.
 */
export class TimerLists {
  size = 0;
  /** Each time's last node, in the marks. That points at the first. */
  readonly #lastNodes = new KeyMap<never>();
  readonly #order = new MinHeap();
  #keys: Key[] = [null];
  #next = new Int32Array(nodesMin);
  #timesMs = new Float64Array(nodesMin);
  #nodeCount = 0;
  #firstFree = none;

  /** Infinity when there is no timer. */
  get earliestMs(): number {
    return this.#order.lowest;
  }

  keyOf(node: number): Key {
    return this.#keys[node];
  }

  timeOf(node: number): number {
    return this.#timesMs[node];
  }

  add(key: Key, timeMs: number): number {
    const node = this.#newNode();
    const next = this.#next;
    this.#keys[node] = key;
    this.#timesMs[node] = timeMs;
    let slot = this.#lastNodes.find(timeMs);
    if (slot < 0) {
      slot = this.#lastNodes.add(timeMs);
      this.#order.add(timeMs);
      next[node] = node;
    } else {
      const last = this.#lastNodes.marksAt(slot);
      next[node] = next[last];
      next[last] = node;
    }
    this.#lastNodes.setMarks(slot, node);
    this.size++;
    return node;
  }

  /** Removes up to `count` timers of the earliest time, and gives their keys. `onRemove` hears of each node. */
  take(count: number, onRemove?: (node: number) => void): Key[] {
    const slot = this.#lastNodes.find(this.#order.lowest);
    const last = this.#lastNodes.marksAt(slot);
    const next = this.#next;
    const keys = [this.#keys[next[last]]];
    for (let node = next[last], taken = 0; taken < count; node = next[last]) {
      keys[taken++] = this.#keys[node];
      onRemove?.(node);
      next[last] = next[node];
      next[node] = this.#firstFree;
      this.#firstFree = node;
      this.#keys[node] = null;
      if (node !== last) continue;
      this.#lastNodes.remove(slot);
      this.#order.removeLowest();
      break;
    }
    this.size -= keys.length;
    return keys;
  }

  #newNode(): number {
    const free = this.#firstFree;
    if (free !== none) {
      this.#firstFree = this.#next[free];
      return free;
    }
    if (this.#nodeCount === this.#next.length) {
      const [next, timesMs] = [this.#next, this.#timesMs];
      this.#next = new Int32Array(2 * next.length);
      this.#timesMs = new Float64Array(2 * next.length);
      this.#next.set(next);
      this.#timesMs.set(timesMs);
    }
    return this.#nodeCount++;
  }
}
