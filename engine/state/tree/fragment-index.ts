import { crc32 } from 'node:zlib';
import { bisect } from '../../support/bisect.ts';
import type { BlobPart } from '../blobs.ts';
import { hashText } from '../encoding/key-hash.ts';
import type { Fragment } from './fragment.ts';
import { type Leads, leadLength } from './leads.ts';

const blockBytes = 4096;
/** A filter has two bytes for each entry, or more where entries are large, since a false hit then costs more. */
const filterBytesPerEntry = 2;
const filterShare = 1 / 256;
const probeCount = 4;

function hashOfLead(prefixHash: number, hash: number): number {
  const mixed = Math.imul(prefixHash ^ hash, 0x9e3779b1);
  return mixed ^ (mixed >>> 15);
}

function textOfLead(prefix: string, hash: number): string {
  return prefix + String.fromCharCode(hash >>> 24, (hash >>> 16) & 0xff, (hash >>> 8) & 0xff, hash & 0xff);
}

/**
 * What stays in memory of a fragment that the cache has no room for, at about two bytes for each entry: a Bloom filter
 * of its keys, and where its blocks start. Keys are hashed, so without this each batch would read every fragment whole.
 */
export class FragmentIndex {
  readonly #filter: Uint8Array;
  /** Of each block's first key, one after the other. */
  readonly #leads: string;
  readonly #offsets: Uint32Array;
  #checksums: Uint32Array | undefined;

  constructor(fragment: Fragment) {
    const { offsets, count } = fragment;
    const starts: number[] = [];
    this.#filter = new Uint8Array(1 + Math.max(count * filterBytesPerEntry, Math.floor(fragment.size * filterShare)));
    const { hashes, tables } = fragment.directory;
    for (const [prefix, [start, end]] of tables) {
      const prefixHash = hashText(prefix);
      for (let i = start; i < end; i++) this.#addToFilter(hashOfLead(prefixHash, hashes[i]));
    }
    for (let i = 0, blockEnd = 0; i < count; i++) {
      if (offsets[i] < blockEnd) continue;
      starts.push(i);
      blockEnd = offsets[i] + blockBytes;
    }
    this.#leads = starts.map((start) => fragment.keyAt(start, leadLength).padEnd(leadLength, '\0')).join('');
    this.#offsets = Uint32Array.from([...starts, count], (start) => offsets[start] - offsets[0]);
  }

  get bytes(): number {
    return this.#filter.length + this.#offsets.length * (leadLength + 8);
  }

  /** Takes the blocks' checksums from the content, once that has been read and checked. */
  verify(content: Uint8Array): void {
    const offsets = this.#offsets;
    this.#checksums = offsets.subarray(1).map((to, block) => crc32(content.subarray(offsets[block], to)));
  }

  /**
   * The blocks that may hold the leads from one number up to another, in order.
   * Undefined if there are some, and `verify` must come first.
   */
  partsFor(leads: Leads, from: number, to: number): BlobPart[] | undefined {
    const blocks: number[] = [];
    leads.forEachTable(from, to, (table, low, high) => {
      const prefix = leads.prefixes[table];
      const prefixHash = hashText(prefix);
      for (let i = low; i < high; i++) {
        if (!this.#mayHold(hashOfLead(prefixHash, leads.hashes[i]))) continue;
        const lead = textOfLead(prefix, leads.hashes[i]);
        const after = this.#firstFrom(lead);
        for (let block = after - 1; block < after || this.#leadOf(block) === lead; block++)
          if (block > (blocks.at(-1) ?? -1)) blocks.push(block);
      }
    });
    const checksums = this.#checksums;
    if (!checksums) return blocks.length === 0 ? [] : undefined;
    return blocks.map((block) => ({
      from: this.#offsets[block],
      to: this.#offsets[block + 1],
      checksum: checksums[block],
    }));
  }

  #addToFilter(hash: number): void {
    for (let probe = 0; probe < probeCount; probe++) {
      const bit = this.#bitOf(hash, probe);
      this.#filter[bit >>> 3] |= 1 << (bit & 7);
    }
  }

  #bitOf(hash: number, probe: number): number {
    return ((hash + probe * (Math.imul(hash, 0x85ebca6b) >>> 7)) >>> 0) % (8 * this.#filter.length);
  }

  #mayHold(hash: number): boolean {
    for (let probe = 0; probe < probeCount; probe++) {
      const bit = this.#bitOf(hash, probe);
      if ((this.#filter[bit >>> 3] & (1 << (bit & 7))) === 0) return false;
    }
    return true;
  }

  #leadOf(block: number): string {
    return this.#leads.slice(block * leadLength, (block + 1) * leadLength);
  }

  #firstFrom(lead: string): number {
    return bisect(this.#offsets.length - 1, (block) => this.#leadOf(block) < lead);
  }
}
