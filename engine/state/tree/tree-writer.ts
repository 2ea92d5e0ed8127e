import { inRuns, mapConcurrently } from '../../support/concurrency.ts';
import type { BlobChanges, BlobReader } from '../blobs.ts';
import { encodeValue } from '../encoding/codec.ts';
import { Fragment } from './fragment.ts';
import { FragmentIndex } from './fragment-index.ts';
import { mergeAll, mergeFragments, WriterPool, withoutDeletions } from './fragment-writer.ts';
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

function bytesWith(range: Range, entries: Fragment): number {
  return sum(range.fragments, (fragment) => fragment.size) + entries.size;
}

function hasManyDeletes(range: Range, entries: Fragment): boolean {
  const deletes = sum(range.fragments, (fragment) => fragment.deletes) + entries.deleteCount;
  return deletes > 0 && deletes >= range.entries * deletedShareMax;
}

function shareOut(entries: Fragment, children: readonly Range[]): Fragment[] {
  const starts = children.map((child, index) => (index === 0 ? 0 : entries.firstAtOrAfter(child.low)));
  return starts.map((start, index) => entries.slice(start, starts[index + 1] ?? entries.count));
}

/** An entry larger than `bytesMax` has a page to itself. */
function inPages(entries: Fragment, bytesMax: number): Fragment[] {
  const { offsets, count } = entries;
  const pages: Fragment[] = [];
  for (let first = 0, next = 1; first < count; first = next++) {
    while (next < count && offsets[next + 1] - offsets[first] <= bytesMax) next++;
    pages.push(entries.slice(first, next));
  }
  return pages;
}

/** Applies sorted changes to a tree. The old tree stays whole: new blobs are added, and the replaced ones noted. */
export class TreeWriter {
  readonly #blobs: BlobReader;
  readonly #changes: BlobChanges;
  readonly #shape: TreeShape;
  readonly #writers = new WriterPool();
  #caches = true;
  /** The last key of each page that this has made. */
  readonly #lastKeys = new Map<string, string>();

  constructor(options: { blobs: BlobReader; changes: BlobChanges; shape: TreeShape }) {
    this.#blobs = options.blobs;
    this.#changes = options.changes;
    this.#shape = options.shape;
  }

  /** Unless it `caches`, the new blobs are views of the entries and of its own buffers, and must be written before the next call. */
  async apply(stored: Range, changed: Fragment, { caches }: { caches: boolean }): Promise<Range> {
    this.#caches = caches;
    this.#writers.reuse();
    const last = stored.fragments.at(-1);
    const root = last?.inline ? { ...stored, fragments: stored.fragments.slice(0, -1) } : stored;
    if (last?.inline) this.#blobs.forget(last);
    let entries = last?.inline ? mergeFragments(new Fragment(last.inline), changed) : changed;
    if (this.#shape.inlineBytes !== undefined) {
      if (root.fragments.length === 0 && !root.children) entries = withoutDeletions(entries);
      if (entries.count > 0 && entries.size <= this.#shape.inlineBytes && !hasManyDeletes(root, entries)) {
        const ref = this.#changes.addInline(Buffer.from(entries.content()));
        return { ...root, fragments: [...root.fragments, { ...ref, size: ref.bytes, deletes: entries.deleteCount }] };
      }
    }
    const { rootFragmentsMax, rootBufferBytes = this.#shape.bufferBytes } = this.#shape;
    let ranges = await this.#insert(root, entries, {
      fragmentsMax: rootFragmentsMax,
      bufferBytes: rootBufferBytes,
      isRoot: true,
    });
    while (ranges.length > 1) ranges = this.#group(ranges);
    return ranges[0] ?? emptyRange;
  }

  /** Gives the ranges that take this one's place: none if it is now empty, and several if it has split. */
  async #insert(
    range: Range,
    entries: Fragment,
    { fragmentsMax, bufferBytes, isRoot = false }: { fragmentsMax: number; bufferBytes: number; isRoot?: boolean },
  ): Promise<readonly Range[]> {
    if (entries.count === 0) return [range];
    const { pageBytes } = this.#shape;
    if (entries.size >= pageBytes && this.#comeAfterPage(range, entries)) return [range, ...this.#paginate(entries)];
    const bytesMax = range.children ? bufferBytes : 2 * pageBytes;
    const mustFlush = bytesWith(range, entries) >= bytesMax || hasManyDeletes(range, entries);
    const kept = mustFlush ? 0 : this.#fragmentsToKeep(range, entries, fragmentsMax);
    const merged = await this.#absorb(range.fragments.slice(kept), entries);

    // Changes to the same keys shrink when they are merged, and then need not move down.
    const hasShrunk = isRoot && merged.size <= bufferBytes / 2 && !hasManyDeletes({ ...range, fragments: [] }, merged);
    if (range.children ? !mustFlush || hasShrunk : kept > 0) {
      return [{ ...range, fragments: [...range.fragments.slice(0, kept), this.#store(merged)] }];
    }
    const ranges = range.children ? await this.#flush(range, merged) : this.#paginate(merged);
    // The first must start where the old range did, or changes waiting above it would go to its neighbour.
    return ranges.map((next, index) => (index === 0 ? { ...next, low: range.low } : next));
  }

  /** Then the page need not be read and written again, as it would be for each run of a large commit. */
  #comeAfterPage({ fragments }: Range, entries: Fragment): boolean {
    const lastKey = fragments.length === 1 ? this.#lastKeys.get(fragments[0].id) : undefined;
    return lastKey !== undefined && lastKey < entries.keyAt(0);
  }

  /** When the list is full, the newest fragments of like size become one, so small changes are rewritten seldom. */
  #fragmentsToKeep({ fragments }: Range, entries: Fragment, fragmentsMax: number): number {
    if (fragments.length < fragmentsMax) return fragments.length;
    let kept = fragmentsMax - 1;
    let bytes = entries.size + sum(fragments.slice(kept), (fragment) => fragment.size);
    while (kept > 0 && fragments[kept - 1].size <= 2 * bytes) bytes += fragments[--kept].size;
    return kept;
  }

  async #absorb(refs: readonly FragmentRef[], entries: Fragment): Promise<Fragment> {
    const fragments = await readFragments(this.#blobs, refs);
    this.#changes.freed.push(...refs);
    for (const ref of refs) this.#blobs.forget(ref);
    return mergeAll([...fragments, entries], this.#writers.take);
  }

  async #flush(range: Range, entries: Fragment): Promise<readonly Range[]> {
    const children = await readChildren(this.#blobs, range);
    if (range.children) this.#changes.freed.push(range.children);
    const shares = shareOut(entries, children);
    const fullness = children.map((child, index) => bytesWith(child, shares[index]));
    const fullest = [...children.keys()].sort((a, b) => fullness[b] - fullness[a]).slice(0, childrenFlushedAtOnce);
    const fragmentsMax = 2 * this.#shape.rootFragmentsMax;
    const replaced = await mapConcurrently(children, 4, (child, index) =>
      this.#insert(child, shares[index], {
        fragmentsMax,
        bufferBytes: this.#shape.bufferBytes * (fullest.includes(index) ? 1 : overfillMax),
      }),
    );
    const ranges = replaced.flat();
    return ranges.length > 1 ? this.#group(ranges) : ranges;
  }

  #paginate(entries: Fragment): Range[] {
    const live = withoutDeletions(entries, this.#writers.take);
    const pageCount = Math.max(1, Math.round(live.size / this.#shape.pageBytes));
    const bytesMax = pageCount === 1 ? Infinity : (live.size / pageCount) * 1.02;
    return inPages(live, bytesMax).map((page) => {
      const ref = this.#store(page);
      this.#lastKeys.set(ref.id, page.keyAt(page.count - 1));
      return { low: page.keyAt(0), fragments: [ref], children: null, entries: page.count };
    });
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

  #store(entries: Fragment): FragmentRef {
    const content = this.#caches ? Buffer.from(entries.content()) : entries.content();
    const ref = this.#changes.add(content, { isBulky: new Fragment(content).isBulky });
    if (this.#caches) this.#blobs.remember(ref, new Fragment(content), content.length);
    this.#blobs.keepIndex(ref, () => new FragmentIndex(entries));
    return { ...ref, size: content.length, deletes: entries.deleteCount };
  }
}
