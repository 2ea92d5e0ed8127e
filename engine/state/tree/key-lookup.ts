import { mapConcurrently, together } from '../../support/concurrency.ts';
import type { BlobReader, BlobRef } from '../blobs.ts';
import { prefetched } from '../tables/prefetch.ts';
import { Fragment, noEntries } from './fragment.ts';
import { FragmentIndex } from './fragment-index.ts';
import { firstFromEach, type Leads } from './leads.ts';
import type { Range } from './range.ts';
import { readChildren } from './tree-reader.ts';

/** Hears of a live entry. `table` is the index of its prefix among the leads'. */
export type EntryVisitor = (table: number, fragment: Fragment, index: number) => void;

/** The entries that one fragment has for a lead, and those that newer fragments have. */
interface Hit {
  readonly fragment: Fragment;
  readonly from: number;
  readonly to: number;
  readonly newer: Hit | undefined;
}

/** A range, and the leads that may be in it. */
interface Search {
  readonly range: Range;
  readonly from: number;
  readonly to: number;
  /** For each of those leads, what was found above. */
  readonly hits: (Hit | undefined)[];
}

type Opened = readonly [fragments: readonly Fragment[], children: readonly Range[]];

const rangesAtOnce = 16;
const fragmentsAtOnce = 8;

function isReplaced(fragment: Fragment, index: number, newer: Hit | undefined): boolean {
  for (let hit = newer; hit; hit = hit.newer) {
    for (let { from, to } = hit; from < to; ) {
      const middle = (from + to) >>> 1;
      const order = hit.fragment.compareKeys(middle, fragment, index);
      if (order === 0) return true;
      if (order < 0) from = middle + 1;
      else to = middle;
    }
  }
  return false;
}

/**
 * Finds the entries of many keys in one descent, which touches only the blobs on the way to them. It compares hashes,
 * so it also gives the entries of any other key with the same hash. It waits only for ranges that are not in memory.
 */
export class KeyLookup {
  readonly #blobs: BlobReader;
  readonly #leads: Leads;
  readonly #visit: EntryVisitor;
  #unread: Search[] = [];

  constructor(blobs: BlobReader, leads: Leads, visit: EntryVisitor) {
    this.#blobs = blobs;
    this.#leads = leads;
    this.#visit = visit;
  }

  async run(root: Range): Promise<void> {
    const { count } = this.#leads;
    if (count > 0) this.#enter({ range: root, from: 0, to: count, hits: new Array(count).fill(undefined) });
    while (this.#unread.length > 0) {
      await mapConcurrently(this.#unread.splice(0), rangesAtOnce, async (search) => {
        const opened = await together(
          () => mapConcurrently(search.range.fragments, fragmentsAtOnce, (ref) => this.#read(ref, search)),
          () => readChildren(this.#blobs, search.range),
        );
        this.#search(search, opened);
      });
    }
  }

  #enter(search: Search): void {
    const { range } = search;
    const children = range.children ? this.#blobs.cached<Range[]>(range.children) : [];
    const fragments: Fragment[] = [];
    for (const ref of range.fragments) {
      const fragment = this.#blobs.cached<Fragment>(ref) ?? this.#readBlocks(ref, search);
      if (!fragment) break;
      fragments.push(fragment);
    }
    if (children && fragments.length === range.fragments.length) this.#search(search, [fragments, children]);
    else this.#unread.push(search);
  }

  #search(search: Search, [fragments, children]: Opened): void {
    for (let i = fragments.length - 1; i >= 0; i--) this.#match(fragments[i], search);
    let { from } = search;
    for (let i = 0; i < children.length && from < search.to; i++) {
      // The lead at which the next child starts may have entries in both.
      const [before, through] = i + 1 < children.length ? this.#leads.placeOf(children[i + 1].low) : [0, search.to];
      const to = Math.min(through, search.to);
      if (from < to)
        this.#enter({ range: children[i], from, to, hits: search.hits.slice(from - search.from, to - search.from) });
      from = Math.max(from, before);
    }
  }

  #match(fragment: Fragment, search: Search): void {
    if (fragment.count === 0) return;
    const { prefixes, hashes } = this.#leads;
    const { hashes: stored, tables } = fragment.directory;
    this.#leads.forEachTable(search.from, search.to, (table, low, high) => {
      const bounds = tables.get(prefixes[table]);
      if (!bounds) return;
      const [start, end] = bounds;
      const sought = hashes.subarray(low, high);
      const places = firstFromEach(stored, sought, start, end);
      // The places that are hits move to the front, and `found` has the index of the hash of each.
      const found: number[] = [];
      for (let i = 0; i < sought.length; i++)
        if (places[i] < end && stored[places[i]] === sought[i]) places[found.push(i) - 1] = places[i];
      prefetched[0] = fragment.prefetch(places, found.length);
      for (let i = 0; i < found.length; i++) {
        const lead = table * hashes.length + low + found[i] - search.from;
        const newer = search.hits[lead];
        let at = places[i];
        for (; at < end && stored[at] === sought[found[i]]; at++)
          if (!fragment.isDeletion(at) && !isReplaced(fragment, at, newer)) this.#visit(table, fragment, at);
        search.hits[lead] = { fragment, from: places[i], to: at, newer };
      }
    });
  }

  /** The blocks that may hold the leads, if the blob's index can tell which they are. */
  #readBlocks(ref: BlobRef, { from, to }: Search): Fragment | undefined {
    const parts = this.#blobs.indexOf<FragmentIndex>(ref)?.partsFor(this.#leads, from, to);
    if (parts?.length === 0) return noEntries;
    const content = parts && this.#blobs.parts(ref, parts);
    return content && new Fragment(content);
  }

  async #read(ref: BlobRef, search: Search): Promise<Fragment> {
    const blobs = this.#blobs;
    if (!blobs.prefersParts(ref)) return blobs.parsed(ref, (content) => new Fragment(content));
    const blocks = this.#readBlocks(ref, search);
    if (blocks) return blocks;
    const content = await blobs.content(ref);
    const index = blobs.indexOf<FragmentIndex>(ref) ?? new FragmentIndex(new Fragment(content));
    index.verify(content);
    blobs.keepIndex(ref, () => index);
    // Only the parts are kept, since a batch may need thousands of blobs.
    const parts = index.partsFor(this.#leads, search.from, search.to) ?? [];
    return new Fragment(Buffer.concat(parts.map(({ from, to }) => content.subarray(from, to))));
  }
}
