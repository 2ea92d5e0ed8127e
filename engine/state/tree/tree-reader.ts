import { mapConcurrently } from '../../support/concurrency.ts';
import type { BlobReader, BlobRef } from '../blobs.ts';
import { decodeValue } from '../encoding/codec.ts';
import { type Entry, Fragment, type Lead, leadLength, leadOf, mergeEntries } from './fragment.ts';
import { FragmentIndex } from './fragment-index.ts';
import { afterAllKeys, type Range } from './range.ts';

/** The keys with `from <= key < to`. */
export interface Span {
  readonly from: string;
  readonly to: string;
}

export interface LiveEntry extends Entry {
  readonly value: Uint8Array;
}

const fragmentsAtOnce = 8;
const childrenAtOnce = 4;
/** A scan takes no more than this from a fragment at a time, since its reader may want only the first few. */
const scannedAtOnce = 2048;

export function readFragments(blobs: BlobReader, refs: readonly BlobRef[]): Promise<Fragment[]> {
  return mapConcurrently(refs, fragmentsAtOnce, (ref) => blobs.parsed(ref, (content) => new Fragment(content)));
}

function hasOneLead({ from, to }: Span): boolean {
  return from.length >= leadLength && to.startsWith(from.slice(0, leadLength));
}

/** Undefined unless each span lies within what is stored for one key. */
function leadsOf(spans: readonly Span[]): string[] | undefined {
  return spans.every(hasOneLead) ? spans.map(({ from }) => from.slice(0, leadLength)) : undefined;
}

/** Like `readFragments`, but they may lack entries that are outside the spans. */
function readFragmentsFor(blobs: BlobReader, refs: readonly BlobRef[], spans: readonly Span[]): Promise<Fragment[]> {
  const leads = refs.some((ref) => blobs.prefersParts(ref)) ? leadsOf(spans) : undefined;
  return mapConcurrently(refs, fragmentsAtOnce, async (ref) => {
    if (!leads || !blobs.prefersParts(ref)) return blobs.parsed(ref, (content) => new Fragment(content));
    const known = blobs.indexOf<FragmentIndex>(ref);
    const parts = known?.partsFor(leads);
    if (parts) return new Fragment(await blobs.parts(ref, parts));
    const content = await blobs.content(ref);
    const index = known ?? new FragmentIndex(new Fragment(content));
    index.verify(content);
    blobs.keepIndex(ref, () => index);
    // Only the parts are kept, since a batch may need thousands of blobs.
    return new Fragment(Buffer.concat((index.partsFor(leads) ?? []).map(({ from, to }) => content.subarray(from, to))));
  });
}

export async function readChildren(blobs: BlobReader, range: Range): Promise<readonly Range[]> {
  return range.children ? blobs.parsed(range.children, decodeValue<Range[]>) : [];
}

/** The parts of the spans that fall to one child. */
function clip(spans: readonly Span[], children: readonly Range[], index: number): Span[] {
  const low = index === 0 ? '' : children[index].low;
  const high = children[index + 1]?.low ?? afterAllKeys;
  return spans.filter((span) => span.from < high && span.to > low).map((span) => intersect(span, low, high));
}

function intersect(span: Span, low: string, high: string): Span {
  let { from, to } = span;
  if (from < low) from = low;
  if (to > high) to = high;
  return { from, to };
}

/** `fragments` are oldest first. */
function liveEntries(fragments: readonly Fragment[], span: Span, lead?: Lead): LiveEntry[] {
  let entries: readonly Entry[] = [];
  for (const fragment of fragments) entries = mergeEntries(entries, fragment.between(span.from, span.to, lead));
  return entries.filter((entry): entry is LiveEntry => entry.value !== null);
}

function* inSteps(fragments: readonly Fragment[], span: Span): Generator<LiveEntry[]> {
  for (let { from } = span; from < span.to; ) {
    let { to } = span;
    for (const fragment of fragments) {
      const end = fragment.firstAtOrAfter(from) + scannedAtOnce;
      if (end < fragment.count && fragment.keyAt(end) < to) to = fragment.keyAt(end);
    }
    yield liveEntries(fragments, { from, to });
    from = to;
  }
}

/** Reads a tree, touching only the blobs on the way to the keys that are asked for. */
export class TreeReader {
  readonly #blobs: BlobReader;
  readonly #root: Range;

  constructor(blobs: BlobReader, root: Range) {
    this.#blobs = blobs;
    this.#root = root;
  }

  /** Visits the entries of many small spans, in no order. */
  lookUp(spans: readonly Span[], visit: (entry: LiveEntry) => void): Promise<void> {
    const descend = async (range: Range, within: readonly Span[], newer: readonly Fragment[]) => {
      if (within.length === 0) return;
      const { fragments, children } = await this.#open(range, newer, within);
      if (!range.children) {
        for (const span of within)
          liveEntries(fragments, span, hasOneLead(span) ? leadOf(span.from) : undefined).forEach(visit);
      }
      await mapConcurrently(children, childrenAtOnce, (child, i) =>
        descend(child, clip(within, children, i), fragments),
      );
    };
    return descend(this.#root, spans, []);
  }

  /** Yields a span's entries in order, some at a time. */
  scan(span: Span): AsyncGenerator<LiveEntry[]> {
    return this.#scan(this.#root, span, []);
  }

  /** Every blob that the tree points at. It reads only the lists of children. */
  async references(range = this.#root): Promise<BlobRef[]> {
    const children = await readChildren(this.#blobs, range);
    const below = await mapConcurrently(children, childrenAtOnce, (child) => this.references(child));
    return [...range.fragments, ...(range.children ? [range.children] : []), ...below.flat()];
  }

  async *#scan(range: Range, span: Span, newer: readonly Fragment[]): AsyncGenerator<LiveEntry[]> {
    const { fragments, children } = await this.#open(range, newer);
    if (!range.children) yield* inSteps(fragments, span);
    for (const [index, child] of children.entries()) {
      for (const part of clip([span], children, index)) yield* this.#scan(child, part, fragments);
    }
  }

  async #open(range: Range, newer: readonly Fragment[], spans?: readonly Span[]) {
    const [own, children] = await Promise.all([
      spans ? readFragmentsFor(this.#blobs, range.fragments, spans) : readFragments(this.#blobs, range.fragments),
      readChildren(this.#blobs, range),
    ]);
    return { fragments: [...own, ...newer], children };
  }
}
