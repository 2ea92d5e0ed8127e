import { mapConcurrently } from '../../support/concurrency.ts';
import type { BlobReader, BlobRef } from '../blobs.ts';
import { decodeValue } from '../encoding/codec.ts';
import { type Entry, Fragment } from './fragment.ts';
import { mergeAll, withoutDeletions } from './fragment-writer.ts';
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

export async function readChildren(blobs: BlobReader, range: Range): Promise<readonly Range[]> {
  return range.children ? blobs.parsed(range.children, decodeValue<Range[]>) : [];
}

/** The part of the span that falls to one child. It may be empty. */
function clip({ from, to }: Span, children: readonly Range[], index: number): Span {
  const low = index === 0 ? '' : children[index].low;
  const high = children[index + 1]?.low ?? afterAllKeys;
  return { from: from < low ? low : from, to: to > high ? high : to };
}

/** `fragments` are oldest first. */
function* inSteps(fragments: readonly Fragment[], span: Span): Generator<Fragment> {
  for (let { from } = span; from < span.to; ) {
    let { to } = span;
    for (const fragment of fragments) {
      const end = fragment.firstAtOrAfter(from) + scannedAtOnce;
      if (end < fragment.count && fragment.keyAt(end) < to) to = fragment.keyAt(end);
    }
    yield withoutDeletions(mergeAll(fragments.map((fragment) => fragment.between(from, to))));
    from = to;
  }
}

/** Reads a tree in order, touching only the blobs on the way to the span that is asked for. */
export class TreeReader {
  readonly #blobs: BlobReader;
  readonly #root: Range;

  constructor(blobs: BlobReader, root: Range) {
    this.#blobs = blobs;
    this.#root = root;
  }

  /** Yields a span's entries in order, some at a time. */
  async *scan(span: Span): AsyncGenerator<LiveEntry[]> {
    for await (const entries of this.scanFragments(span)) yield entries.all() as LiveEntry[];
  }

  /** The same, with the entries as they lie. */
  scanFragments(span: Span): AsyncGenerator<Fragment> {
    return this.#scan(this.#root, span, []);
  }

  /** Every blob that the tree points at. It reads only the lists of children. */
  async references(range = this.#root): Promise<BlobRef[]> {
    const children = await readChildren(this.#blobs, range);
    const below = await mapConcurrently(children, childrenAtOnce, (child) => this.references(child));
    return [
      ...range.fragments.filter(({ inline }) => !inline),
      ...(range.children ? [range.children] : []),
      ...below.flat(),
    ];
  }

  async *#scan(range: Range, span: Span, newer: readonly Fragment[]): AsyncGenerator<Fragment> {
    const [own, children] = await Promise.all([
      readFragments(this.#blobs, range.fragments),
      readChildren(this.#blobs, range),
    ]);
    const fragments = [...own, ...newer];
    if (!range.children) yield* inSteps(fragments, span);
    for (const [index, child] of children.entries()) {
      const part = clip(span, children, index);
      if (part.from < part.to) yield* this.#scan(child, part, fragments);
    }
  }
}
