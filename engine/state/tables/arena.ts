import { ByteReader, type ByteWriter, type Content } from '../encoding/bytes.ts';

/** An address counts these. It is the slab's number, and then the place within that. */
const unitBytes = 16;
const placeBits = 18;
const slabBytesMax = unitBytes << placeBits;
const slabBytesMin = 4096;
const regionSlabsMax = 64;
export const addressBits = 28;
const slabCountMax = 2 ** (addressBits - placeBits);

/** A block starts with the length of its content or, while it is free, the address of the next free one. */
const headerBytes = 4;
export const contentBytesMax = 256 * 1024;
export const noBlock = -1;

/** Block sizes go 1, 2, 3, 4, 6, 8, 12… units. Copying in words may spill three bytes past the content. */
function sizeClassOf(contentBytes: number): number {
  const units = (headerBytes + contentBytes + 3 + unitBytes - 1) >> 4;
  if (units <= 2) return units - 1;
  const exponent = 30 - Math.clz32(units - 1);
  return 2 * exponent + ((units - 1) >> exponent);
}

function bytesOfClass(sizeClass: number): number {
  return unitBytes * (sizeClass < 2 ? sizeClass + 1 : (3 + (sizeClass & 1)) << ((sizeClass >> 1) - 1));
}

interface Slab {
  readonly memory: ArrayBufferLike;
  readonly byteOffset: number;
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly reader: ByteReader;
}

const offsetOf = (address: number) => (address & ((1 << placeBits) - 1)) * unitBytes;

/** Blocks of bytes off the heap, in up to 4 GB. A freed block serves the next of its size. */
export class Arena {
  readonly #slabs: Slab[] = [];
  readonly #firstFree = new Int32Array(sizeClassOf(contentBytesMax) + 1).fill(noBlock);
  #usedOfLastSlab = 0;
  /** What is left of the region that the last slab was cut from. */
  #spare = Buffer.alloc(0);

  lengthOf(address: number): number {
    return this.#slabOf(address).view.getInt32(offsetOf(address), true);
  }

  /** A view, which is good until the block changes. */
  contentOf(address: number): Uint8Array {
    const { memory, byteOffset } = this.#slabOf(address);
    return new Uint8Array(memory, byteOffset + offsetOf(address) + headerBytes, this.lengthOf(address));
  }

  copyContent(address: number, out: ByteWriter): void {
    out.copy(this.#slabOf(address).view, offsetOf(address) + headerBytes, this.lengthOf(address));
  }

  /** It is good until the next is asked for. */
  readerOf(address: number): ByteReader {
    const { reader } = this.#slabOf(address);
    reader.offset = offsetOf(address) + headerBytes;
    return reader;
  }

  /** Whether a block has these bytes, whose last word is filled up as it was when they were added. */
  holds(address: number, words: Int32Array, length: number): boolean {
    const { view } = this.#slabOf(address);
    const start = offsetOf(address) + headerBytes;
    if (view.getInt32(start - headerBytes, true) !== length) return false;
    for (let at = 0; at < length; at += 4) if (view.getInt32(start + at, true) !== words[at >> 2]) return false;
    return true;
  }

  /** Reads a block's first and last byte, which brings them into the cache. */
  prefetch(address: number): number {
    const { bytes, view } = this.#slabOf(address);
    return bytes[offsetOf(address) + headerBytes + view.getInt32(offsetOf(address), true)];
  }

  /** Adds one to a byte of the content, and gives that. */
  increment(address: number, index: number): number {
    return ++this.#slabOf(address).bytes[offsetOf(address) + headerBytes + index];
  }

  /** Gives `noBlock` if there is no room, as `append` does. */
  add(content: Content): number {
    const address = this.#allocate(content.length);
    if (address !== noBlock) this.#write(address, 0, content);
    return address;
  }

  /** Gives the block's address, which may be a new one. */
  append(address: number, content: Content): number {
    const length = this.lengthOf(address);
    const total = length + content.length;
    const target = sizeClassOf(total) === sizeClassOf(length) ? address : this.#allocate(total);
    if (target === noBlock) return noBlock;
    if (target !== address) {
      this.#copy(address, target, length);
      this.free(address);
    }
    this.#write(target, length, content);
    return target;
  }

  free(address: number): void {
    const sizeClass = sizeClassOf(this.lengthOf(address));
    this.#slabOf(address).view.setInt32(offsetOf(address), this.#firstFree[sizeClass], true);
    this.#firstFree[sizeClass] = address;
  }

  #slabOf(address: number): Slab {
    return this.#slabs[address >> placeBits];
  }

  #write(address: number, after: number, content: Content): void {
    const { bytes, view } = this.#slabOf(address);
    view.setInt32(offsetOf(address), after + content.length, true);
    content.copyTo(bytes, view, offsetOf(address) + headerBytes + after);
  }

  #copy(from: number, to: number, length: number): void {
    const source = this.#slabOf(from).view;
    const target = this.#slabOf(to);
    const [sourceAt, targetAt] = [offsetOf(from) + headerBytes, offsetOf(to) + headerBytes];
    if (length > 128) target.bytes.set(this.contentOf(from), targetAt);
    else
      for (let i = 0; i < length; i += 4) target.view.setInt32(targetAt + i, source.getInt32(sourceAt + i, true), true);
  }

  #allocate(contentBytes: number): number {
    if (contentBytes > contentBytesMax) return noBlock;
    const sizeClass = sizeClassOf(contentBytes);
    const freed = this.#firstFree[sizeClass];
    if (freed !== noBlock) {
      this.#firstFree[sizeClass] = this.lengthOf(freed);
      return freed;
    }
    const bytes = bytesOfClass(sizeClass);
    const room = (this.#slabs.at(-1)?.bytes.length ?? 0) - this.#usedOfLastSlab;
    if (bytes > room && !this.#addSlab(bytes)) return noBlock;
    const address = ((this.#slabs.length - 1) << placeBits) | (this.#usedOfLastSlab / unitBytes);
    this.#usedOfLastSlab += bytes;
    return address;
  }

  /** Slabs start small, since most tables stay so. */
  #addSlab(neededBytes: number): boolean {
    if (this.#slabs.length === slabCountMax) return false;
    const size = Math.max(neededBytes, Math.min(slabBytesMax, slabBytesMin * 2 ** this.#slabs.length));
    if (this.#spare.length < size) this.#spare = Buffer.allocUnsafeSlow(this.#regionBytes(size));
    const bytes = this.#spare.subarray(0, size);
    this.#spare = this.#spare.subarray(size);
    const { buffer: memory, byteOffset } = bytes;
    const view = new DataView(memory, byteOffset, size);
    this.#slabs.push({ memory, byteOffset, bytes, view, reader: new ByteReader(bytes) });
    this.#usedOfLastSlab = 0;
    return true;
  }

  /**
   * V8 collects the whole heap whenever buffers have grown by a few megabytes, however small the heap is. So full slabs
   * are cut from ever larger regions, whose pages take no memory until they are written.
   */
  #regionBytes(slabBytes: number): number {
    if (slabBytes < slabBytesMax) return slabBytes;
    const fullCount = this.#slabs.filter(({ bytes }) => bytes.length === slabBytesMax).length;
    return slabBytesMax * Math.min(regionSlabsMax, 2 * fullCount + 1);
  }
}
