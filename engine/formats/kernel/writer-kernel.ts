import type { ByteWriter } from '../../state/encoding/bytes.ts';
import { webAssembly } from '../../support/web-assembly.ts';
import { writerBinary } from './binary.ts';
import { nodeWords } from './writer-layout.ts';

/** A column as the kernel takes it. `writer-layout.ts` has the meanings. */
export interface WriterNode {
  readonly kind: number;
  readonly argument?: number;
  readonly indexes?: Int32Array | null;
  readonly flags?: Uint8Array;
  readonly slots?: Float64Array | Int32Array;
  readonly data?: Uint8Array | Int32Array;
  readonly key?: Uint8Array | undefined;
  readonly parts?: readonly WriterNode[];
  /** Writes a value that the kernel leaves. `indexes` has already been applied to its index. */
  print?(index: number): ByteWriter;
}

/** Both are good until the kernel's next call. */
export interface Lines {
  readonly bytes: Uint8Array;
  /** Where each line's line feed is. */
  readonly ends: Int32Array;
}

interface WriterExports {
  readonly memory: { readonly buffer: ArrayBuffer };
  firstFreeAddress(): number;
  reserve(at: number, bytes: number): void;
  writeLines(start: number, root: number, count: number, ends: number): number;
}

const nodeBytes = 4 * nodeWords;

function flattened(node: WriterNode, all: { node: WriterNode; end: number }[] = []) {
  const entry = { node, end: 0 };
  all.push(entry);
  for (const part of node.parts ?? []) flattened(part, all);
  entry.end = all.length;
  return all;
}

/** The WebAssembly writer of JSON and CSV. */
export class WriterKernel {
  readonly #exports: WriterExports;
  #memory: Buffer = Buffer.alloc(0);
  #view: DataView = new DataView(new ArrayBuffer(0));
  /** The arrays that are in memory. Many batches may share one, such as a page of a file or the text of all partitions. */
  #addresses = new WeakMap<ArrayBufferView, number>();
  #free: number;
  #nodes: readonly { readonly node: WriterNode }[] = [];
  #root = 0;

  constructor() {
    const writeDeferred = (address: number, index: number, to: number) => {
      const printed = this.#nodes[(address - this.#root) / nodeBytes].node.print?.(index) as ByteWriter;
      this.#reserve(to, printed.length);
      printed.copyTo(this.#memory, this.#view, to);
      return to + printed.length;
    };
    const module = new webAssembly.Module(Buffer.from(writerBinary, 'base64'));
    this.#exports = new webAssembly.Instance(module, { 'writer-nodes.as': { writeDeferred } }).exports as WriterExports;
    this.#free = this.#exports.firstFreeAddress();
  }

  /** A line for each of the first values of an object or a record. */
  writeLines(root: WriterNode, count: number): Lines {
    const nodes = flattened(root);
    const arrays = nodes.flatMap(({ node }) => [node.indexes, node.flags, node.slots, node.data, node.key]);
    this.#dropUnused(arrays);
    const addresses = arrays.map((array) => (array ? this.#load(array) : 0));
    const ends = this.#free + nodes.length * nodeBytes;
    const start = ends + 4 * count;
    this.#reserve(start, 0);
    const words = new Int32Array(this.#memory.buffer, this.#free, nodes.length * nodeWords);
    for (const [i, { node, end }] of nodes.entries()) {
      const places = [...addresses.slice(5 * i, 5 * i + 5), node.key?.length ?? 0, this.#free + end * nodeBytes];
      words.set([node.kind, node.argument ?? 0, ...places], i * nodeWords);
    }
    [this.#nodes, this.#root] = [nodes, this.#free];
    try {
      const end = this.#exports.writeLines(start, this.#root, count, ends);
      const { buffer } = this.#exports.memory;
      return { bytes: new Uint8Array(buffer, start, end - start), ends: new Int32Array(buffer, ends, count) };
    } finally {
      this.#nodes = [];
    }
  }

  /** Starts anew once most of what is in memory is not among these. */
  #dropUnused(arrays: readonly (ArrayBufferView | null | undefined)[]): void {
    const first = this.#exports.firstFreeAddress();
    let usedBytes = 0;
    for (const array of new Set(arrays)) if (array && this.#addresses.has(array)) usedBytes += array.byteLength;
    if (2 * usedBytes < this.#free - first) [this.#addresses, this.#free] = [new WeakMap(), first];
  }

  #load(array: ArrayBufferView): number {
    let address = this.#addresses.get(array);
    if (address === undefined) {
      address = this.#free;
      this.#reserve(address, array.byteLength);
      this.#memory.set(new Uint8Array(array.buffer, array.byteOffset, array.byteLength), address);
      this.#addresses.set(array, address);
      this.#free += array.byteLength + (-array.byteLength & 7);
    }
    return address;
  }

  /** A view is emptied when the memory grows. */
  #reserve(at: number, bytes: number): void {
    this.#exports.reserve(at, bytes);
    if (this.#memory.length > 0) return;
    this.#memory = Buffer.from(this.#exports.memory.buffer);
    this.#view = new DataView(this.#memory.buffer);
  }
}

/** One serves all encoders, since each reserves gigabytes of address space. It is null where that is refused. */
let shared: WriterKernel | null | undefined;

export function sharedWriterKernel(): WriterKernel | undefined {
  try {
    if (shared === undefined) shared = new WriterKernel();
  } catch {
    shared = null;
  }
  return shared ?? undefined;
}
