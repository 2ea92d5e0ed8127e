import { inRuns, mapConcurrently } from '../../types/concurrency.ts';
import type { BlobChanges, BlobReader } from '../blobs.ts';
import { encodeValue } from '../encoding/codec.ts';
import { headerBytes } from '../encoding/envelope.ts';
import { type Entry, encodeFragment, Fragment, mergeEntries, sizeOfEntries, sizeOfEntry } from './fragment.ts';
import { emptyRange, type FragmentRef, type Range, type TreeShape } from './range.ts';
import { readChildren, readFragments } from './tree-reader.ts';

/**
 * Hashed keys fill all ranges at the same rate. If every full child moved its changes down at once, one commit
 * would rewrite the whole tree. So only the fullest do, and the others may overfill until their turn.
 */
const childrenFlushedAtOnce = 2;
const overfillMax = 4;

/** Deletions move down once they come to this share of the entries below, so state that is all deleted vanishes. */
const deletedShareMax = 1 / 4;

function sum<T>(items: readonly T[], measure: (item: T) => number): number {
  return items.reduce((total, item) => total + measure(item), 0);
}

function countDeletes(entries: readonly Entry[]): number {
  let count = 0;
  for (const { value } of entries) if (value === null) count++;
  return count;
}

function bytesWith(range: Range, entries: readonly Entry[]): number {
  return sum(range.fragments, (fragment) => fragment.size) + sizeOfEntries(entries);
}

function hasManyDeletes(range: Range, entries: readonly Entry[]): boolean {
  const deletes = sum(range.fragments, (fragment) => fragment.deletes) + countDeletes(entries);
  return deletes > 0 && deletes >= range.entries * deletedShareMax;
}

function shareOut(entries: readonly Entry[], children: readonly Range[]): Entry[][] {
  const shares = children.map((): Entry[] => []);
  let index = 0;
  for (const entry of entries) {
    while (index + 1 < children.length && entry.key >= children[index + 1].low) index++;
    shares[index].push(entry);
  }
  return shares;
}

/** Applies sorted changes to a tree. The old tree stays whole: new blobs are added, and the replaced ones noted. */
export class TreeWriter {
  readonly #blobs: BlobReader;
  readonly #changes: BlobChanges;
  readonly #shape: TreeShape;

  constructor(options: { blobs: BlobReader; changes: BlobChanges; shape: TreeShape }) {
    this.#blobs = options.blobs;
    this.#changes = options.changes;
    this.#shape = options.shape;
  }

  async apply(root: Range, entries: readonly Entry[]): Promise<Range> {
    let ranges = await this.#insert(root, entries, { fragmentsMax: this.#shape.rootFragmentsMax, itsTurn: true });
    while (ranges.length > 1) ranges = this.#group(ranges);
    return ranges[0] ?? emptyRange;
  }

  /** Gives the ranges that take this one's place: none if it is now empty, and several if it has split. */
  async #insert(
    range: Range,
    entries: readonly Entry[],
    { fragmentsMax, itsTurn }: { fragmentsMax: number; itsTurn: boolean },
  ): Promise<readonly Range[]> {
    if (entries.length === 0) return [range];
    const { pageBytes, bufferBytes } = this.#shape;
    const bytesMax = range.children ? bufferBytes * (itsTurn ? 1 : overfillMax) : 2 * pageBytes;
    const mustFlush = bytesWith(range, entries) >= bytesMax || hasManyDeletes(range, entries);
    const kept = mustFlush ? 0 : this.#fragmentsToKeep(range, entries, fragmentsMax);
    const merged = await this.#absorb(range.fragments.slice(kept), entries);

    if (range.children ? !mustFlush : kept > 0) {
      return [{ ...range, fragments: [...range.fragments.slice(0, kept), this.#store(merged)] }];
    }
    const ranges = range.children ? await this.#flush(range, merged) : this.#paginate(merged);
    // The first must start where the old range did, or changes waiting above it would go to its neighbour.
    return ranges.map((next, index) => (index === 0 ? { ...next, low: range.low } : next));
  }

  /** When the list is full, the newest fragments of like size become one, so small changes are rewritten seldom. */
  #fragmentsToKeep({ fragments }: Range, entries: readonly Entry[], fragmentsMax: number): number {
    if (fragments.length < fragmentsMax) return fragments.length;
    let kept = fragmentsMax - 1;
    let bytes = sizeOfEntries(entries) + sum(fragments.slice(kept), (fragment) => fragment.size);
    while (kept > 0 && fragments[kept - 1].size <= 2 * bytes) bytes += fragments[--kept].size;
    return kept;
  }

  async #absorb(refs: readonly FragmentRef[], entries: readonly Entry[]): Promise<readonly Entry[]> {
    const fragments = await readFragments(this.#blobs, refs);
    this.#changes.freed.push(...refs);
    for (const ref of refs) this.#blobs.forget(ref);
    return fragments.reduceRight((newer, fragment) => mergeEntries(fragment.all(), newer), entries);
  }

  async #flush(range: Range, entries: readonly Entry[]): Promise<readonly Range[]> {
    const children = await readChildren(this.#blobs, range);
    if (range.children) this.#changes.freed.push(range.children);
    const shares = shareOut(entries, children);
    const fullness = children.map((child, index) => bytesWith(child, shares[index]));
    const fullest = [...children.keys()].sort((a, b) => fullness[b] - fullness[a]).slice(0, childrenFlushedAtOnce);
    const fragmentsMax = 2 * this.#shape.rootFragmentsMax;
    const replaced = await mapConcurrently(children, 4, (child, index) =>
      this.#insert(child, shares[index], { fragmentsMax, itsTurn: fullest.includes(index) }),
    );
    const ranges = replaced.flat();
    return ranges.length > 1 ? this.#group(ranges) : ranges;
  }

  #paginate(entries: readonly Entry[]): Range[] {
    const live = entries.filter((entry) => entry.value !== null);
    const bytes = sizeOfEntries(live);
    const pageCount = Math.max(1, Math.round(bytes / this.#shape.pageBytes));
    const size = pageCount === 1 ? Infinity : (bytes / pageCount) * 1.02;
    return inRuns(live, { size, sizeOf: sizeOfEntry }).map((page) => ({
      low: page[0].key,
      fragments: [this.#store(page)],
      children: null,
      entries: page.length,
    }));
  }

  /** Puts ranges under as few parents as can hold them. */
  #group(ranges: readonly Range[]): Range[] {
    const parentCount = Math.ceil(ranges.length / this.#shape.childrenMax);
    return inRuns(ranges, { count: Math.ceil(ranges.length / parentCount) }).map((children) => {
      const content = encodeValue(children);
      const ref = this.#changes.add(content);
      this.#blobs.remember(ref, children, content.length);
      return { low: children[0].low, fragments: [], children: ref, entries: sum(children, (child) => child.entries) };
    });
  }

  #store(entries: readonly Entry[]): FragmentRef {
    const roomy = encodeFragment(entries, headerBytes);
    const content = roomy.subarray(headerBytes);
    const ref = this.#changes.addRoomy(roomy);
    this.#blobs.remember(ref, new Fragment(content), content.length);
    const deletes = countDeletes(entries);
    return { ...ref, size: content.length, deletes };
  }
}
