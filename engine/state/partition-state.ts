import { invariant } from '../support/errors.ts';
import type { BlobChanges, BlobReader } from './blobs.ts';
import { OwnerState, type StateHome } from './owner-state.ts';
import { encodedRuns } from './tables/delta.ts';
import { isTimerEntry, parseTimerEntryKey, prefixLength } from './tables/entry-keys.ts';
import type { StateTable } from './tables/table.ts';
import { TimerQueue } from './tables/timer-queue.ts';
import { byKey, type Entry, type Fragment, sizeOfEntry } from './tree/fragment.ts';
import { fragmentOf } from './tree/fragment-writer.ts';
import { type EntryVisitor, KeyLookup } from './tree/key-lookup.ts';
import type { Leads } from './tree/leads.ts';
import { afterAllKeys, emptyRange, type Range, type TreeShape } from './tree/range.ts';
import { type LiveEntry, TreeReader } from './tree/tree-reader.ts';
import { TreeWriter } from './tree/tree-writer.ts';

/** What a head holds of its partition's state. */
export interface StateManifest {
  readonly root: Range;
  /** The time of each queue's first timer, by prefix, so that knowing what is due takes no read. */
  readonly earliestTimers: ReadonlyMap<string, number>;
}

export const emptyManifest: StateManifest = { root: emptyRange, earliestTimers: new Map() };

export interface StateStorage {
  readonly manifest: StateManifest;
  readonly blobs: BlobReader;
  readonly shape: TreeShape;
}

/** What an entry takes on the heap, roughly: a fixed part, and a multiple of its stored size. */
const heapBytesPerEntry = 100;
const heapBytesPerStoredByte = 3;
const runBytesMin = 4 * 2 ** 20;

/**
 * All the state of one partition: plain objects for the keys in use, over a stored tree. After a commit, memory is
 * given back by an owner's `evict`, or by dropping this object and making another from the new manifest.
 */
export class PartitionState implements StateHome {
  allLoaded = true;
  readonly #storage: StateStorage | undefined;
  readonly #tables = new Map<string, StateTable>();
  readonly #owners: OwnerState[] = [];
  /** The first times of stored queues that no table here stands for. */
  readonly #otherTimers: Map<string, number>;
  #inserted: Entry[] = [];
  #root: Range;
  #entriesSeen = 0;
  #bytesSeen = 0;

  /** With no storage, state lives in memory alone and its changes are not tracked. */
  constructor(storage?: StateStorage) {
    this.#storage = storage;
    this.#root = storage?.manifest.root ?? emptyRange;
    this.#otherTimers = new Map(storage?.manifest.earliestTimers);
  }

  get tracksChanges(): boolean {
    return this.#storage !== undefined;
  }

  get hasChanges(): boolean {
    return [...this.#tables.values()].some((table) => table.hasChanges);
  }

  get entriesInMemory(): number {
    return [...this.#tables.values()].reduce((sum, table) => sum + table.size, 0);
  }

  get estimatedHeapBytes(): number {
    const loadedKeys = this.#owners.reduce((sum, owner) => sum + owner.loadedKeyCount, 0);
    const storedBytes = (this.entriesInMemory * this.#bytesSeen) / Math.max(1, this.#entriesSeen);
    return (this.entriesInMemory + loadedKeys) * heapBytesPerEntry + storedBytes * heapBytesPerStoredByte;
  }

  owner(id: string): OwnerState {
    const owner = new OwnerState(id, this);
    this.#owners.push(owner);
    return owner;
  }

  add(table: StateTable): void {
    invariant(!this.#tables.has(table.prefix), 'two state tables have the same name');
    this.#tables.set(table.prefix, table);
    this.#otherTimers.delete(table.prefix);
  }

  /** Takes stored entries as they are, each with a key of its own, for the next commit. It is for state that has no tables declared. */
  insert(entries: readonly Entry[]): void {
    this.#inserted = [...entries];
    for (const { key } of entries) {
      if (!isTimerEntry(key)) continue;
      const prefix = key.slice(0, prefixLength);
      this.#otherTimers.set(
        prefix,
        Math.min(parseTimerEntryKey(key).timeMs, this.#otherTimers.get(prefix) ?? Infinity),
      );
    }
  }

  /** Call it once every table is declared. State that fits one page is read whole, and larger state key by key. */
  async open(): Promise<void> {
    if (!this.#storage) return;
    this.allLoaded = this.#root.children === null;
    if (this.allLoaded) {
      for await (const entries of this.tree().scan({ from: '', to: afterAllKeys })) this.restore(entries);
      return;
    }
    for (const [prefix, timeMs] of this.#storage.manifest.earliestTimers) {
      const queue = this.#tables.get(prefix);
      if (queue instanceof TimerQueue) queue.expectStored(timeMs);
    }
  }

  lookUp(leads: Leads, visit: EntryVisitor): Promise<void> {
    invariant(this.#storage, 'state with no storage was read from storage');
    const measured: EntryVisitor = (table, fragment, index) => {
      this.#measure(1, fragment.offsets[index + 1] - fragment.offsets[index]);
      visit(table, fragment, index);
    };
    return new KeyLookup(this.#storage.blobs, leads, measured).run(this.#root);
  }

  /** Puts stored entries into the declared tables. */
  restore(entries: readonly LiveEntry[]): void {
    for (const entry of entries) {
      this.#measure(1, sizeOfEntry(entry));
      this.#tables.get(entry.key.slice(0, prefixLength))?.restore(entry);
    }
  }

  /** The state as of the last commit. */
  tree(): TreeReader {
    invariant(this.#storage, 'state with no storage was read from storage');
    return new TreeReader(this.#storage.blobs, this.#root);
  }

  /** Turns what has changed into blobs. If the commit then fails, this object must be dropped. */
  async prepareCommit(changes: BlobChanges): Promise<StateManifest> {
    invariant(this.#storage, 'state with no storage was committed');
    const { blobs, shape } = this.#storage;
    const writer = new TreeWriter({ blobs, changes, shape });
    const runBytes = Math.max(runBytesMin, shape.bufferBytes);
    for (const entries of this.#takeChanges(runBytes)) {
      // A run may read what the one before it made.
      await changes.write();
      // A large commit is written as it is made, so that it needs little memory of its own.
      const isLarge = entries.size >= runBytes;
      this.#measure(entries.count, entries.size);
      this.#root = await writer.apply(this.#root, entries, { caches: !isLarge });
      if (isLarge) await changes.write();
    }
    const earliestTimers = new Map(this.#otherTimers);
    for (const table of this.#tables.values()) {
      if (table instanceof TimerQueue && table.earliestMs < Infinity)
        earliestTimers.set(table.prefix, table.earliestMs);
    }
    return { root: this.#root, earliestTimers };
  }

  *#takeChanges(runBytes: number): Generator<Fragment> {
    if (this.#inserted.length > 0) yield fragmentOf(this.#inserted.splice(0).sort(byKey));
    const changed = [...this.#tables.values()].filter((table) => table.hasChanges);
    changed.sort((a, b) => (a.prefix < b.prefix ? -1 : 1));
    if (changed.length > 0) yield* encodedRuns(changed, runBytes);
  }

  #measure(entryCount: number, bytes: number): void {
    this.#entriesSeen += entryCount;
    this.#bytesSeen += bytes;
  }
}
