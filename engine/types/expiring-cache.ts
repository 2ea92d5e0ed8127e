import type { Key } from './value.ts';

/** Flink's `lookup.partial-cache.*`. */
export interface CachePolicy {
  readonly rowsMax: number;
  readonly afterWriteMs: number;
  readonly afterAccessMs: number;
  readonly keepsMisses: boolean;
}

interface Entry<T> {
  readonly value: T;
  readonly rowCount: number;
  readonly writtenMs: number;
  accessedMs: number;
}

/** Keeps answers in memory until they expire, and drops the least recently used. */
export class ExpiringCache<T> {
  readonly #policy: CachePolicy;
  /** In the order of their last use. */
  readonly #entries = new Map<Key, Entry<T>>();
  #rowCount = 0;

  constructor(policy: CachePolicy) {
    this.#policy = policy;
  }

  get(key: Key, nowMs: number): T | undefined {
    const { afterWriteMs, afterAccessMs } = this.#policy;
    const entry = this.#take(key);
    if (!entry || nowMs - entry.writtenMs >= afterWriteMs || nowMs - entry.accessedMs >= afterAccessMs)
      return undefined;
    entry.accessedMs = nowMs;
    this.#put(key, entry);
    return entry.value;
  }

  /** An answer of no rows is a miss, which takes the room of one. */
  set(key: Key, value: T, rowCount: number, nowMs: number): void {
    if (rowCount === 0 && !this.#policy.keepsMisses) return;
    this.#take(key);
    this.#put(key, { value, rowCount: rowCount || 1, writtenMs: nowMs, accessedMs: nowMs });
  }

  /** Drops what is over the limit. Finding the oldest is slow after many have gone, so this is for the end of a batch. */
  trim(): void {
    for (const key of this.#entries.keys()) {
      if (this.#rowCount <= this.#policy.rowsMax) return;
      this.#take(key);
    }
  }

  #take(key: Key): Entry<T> | undefined {
    const entry = this.#entries.get(key);
    this.#entries.delete(key);
    this.#rowCount -= entry?.rowCount ?? 0;
    return entry;
  }

  #put(key: Key, entry: Entry<T>): void {
    this.#entries.set(key, entry);
    this.#rowCount += entry.rowCount;
  }
}
