import { LRUCache } from 'lru-cache';

/** Flink's `lookup.partial-cache.*`. */
export interface CachePolicy {
  readonly rowsMax: number;
  readonly afterWriteMs: number;
  readonly afterAccessMs: number;
  readonly keepsMisses: boolean;
}

const nullKey = Symbol('NULL');

interface Entry<T> {
  readonly value: T;
  readonly writtenMs: number;
  accessedMs: number;
}

/** Keeps answers until they expire by the job's clock, which may be a simulated one. The least recently used go first. */
export class ExpiringCache<T> {
  readonly #policy: CachePolicy;
  readonly #entries: LRUCache<NonNullable<unknown>, Entry<T>>;

  constructor(policy: CachePolicy) {
    this.#policy = policy;
    this.#entries = new LRUCache({ maxSize: policy.rowsMax });
  }

  get(key: unknown, nowMs: number): T | undefined {
    const { afterWriteMs, afterAccessMs } = this.#policy;
    const entry = this.#entries.get(key ?? nullKey);
    if (!entry || nowMs - entry.writtenMs >= afterWriteMs || nowMs - entry.accessedMs >= afterAccessMs)
      return undefined;
    entry.accessedMs = nowMs;
    return entry.value;
  }

  /** An answer of no rows is a miss, which takes the room of one. */
  set(key: unknown, value: T, rowCount: number, nowMs: number): void {
    if (rowCount === 0 && !this.#policy.keepsMisses) return;
    this.#entries.set(key ?? nullKey, { value, writtenMs: nowMs, accessedMs: nowMs }, { size: rowCount || 1 });
  }
}
