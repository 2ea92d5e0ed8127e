import { webAssembly } from '../../support/web-assembly.ts';
import { daysOfDate, isValidDate } from '../../types/calendar.ts';
import { binary } from './binary.ts';
import { deferredWords } from './layout.ts';

/** What the kernel does with the value of a key. `keys.as.ts` has the meanings. */
export interface KeyAction {
  readonly node: number;
  readonly innerObject?: number;
  readonly weight?: number;
}

/** Answers the kernel while it fills one batch. */
export interface KernelUser {
  /** `key` is as it stands in the input, with its quotes. The kernel keeps each answer, so no two users share an object's id. */
  actionOf(object: number, key: string): KeyAction;
  readDeferred(notes: Int32Array, linesBefore: number): boolean;
}

/** The sources in AssemblyScript say what each does. Booleans are numbers. */
export interface KernelExports {
  readonly memory: { readonly buffer: ArrayBuffer };
  beginBatch(nodeCount: number): void;
  describeNode(index: number, kind: number, argument: number, limit: number, owner: number, end: number): void;
  describeKey(key: number, node: number, innerObject: number, weight: number): void;
  describeCsv(characters: number, trims: number, nullsEmpty: number, literalLength: number, width: number): number;
  describeCell(cell: number, node: number, takesPoint: number): void;
  takePoint(node: number, takesPoint: number): void;
  roomForInput(bytes: number): number;
  scanJson(start: number, end: number): number;
  scanCsv(start: number, end: number, last: number): number;
  linesPassed(): number;
  itemCount(owner: number): number;
  hasWide(node: number): number;
  flagsAddress(node: number): number;
  slotsAddress(node: number): number;
  nanosAddress(node: number): number;
  textAddress(): number;
  textLength(): number;
}

/** The WebAssembly reader of JSON and CSV. It holds one batch at a time. */
export class Kernel {
  readonly exports: KernelExports;
  user: KernelUser | undefined;
  #memory: Buffer = Buffer.alloc(0);
  #words = new Int32Array();

  constructor() {
    const host = {
      meetKey: (key: number, object: number, start: number, end: number) => {
        const text = this.memory.toString('utf8', start, end);
        const quoted = text.slice(text.indexOf('"'), text.lastIndexOf('"') + 1);
        const { node, innerObject = 0, weight = 0 } = (this.user as KernelUser).actionOf(object, quoted);
        this.exports.describeKey(key, node, innerObject, weight);
      },
      readDeferred: (notes: number, count: number, linesBefore: number) => {
        if (this.#words.length === 0) this.#words = new Int32Array(this.exports.memory.buffer);
        const words = this.#words.subarray(notes / 4, notes / 4 + count * deferredWords);
        return (this.user as KernelUser).readDeferred(words, linesBefore);
      },
      dayNumber: (year: number, month: number, day: number) =>
        isValidDate(year, month, day) ? daysOfDate(year, month, day) : Number.NaN,
    };
    const module = new webAssembly.Module(Buffer.from(binary, 'base64'));
    this.exports = new webAssembly.Instance(module, { 'host.as': host }).exports as KernelExports;
  }

  /** It is good until the next call of the kernel, since a view is emptied when the memory grows. */
  get memory(): Buffer {
    if (this.#memory.length === 0) this.#memory = Buffer.from(this.exports.memory.buffer);
    return this.#memory;
  }
}

/** One serves all decoders, since each reserves gigabytes of address space. It is null where that is refused. */
let shared: Kernel | null | undefined;

export function sharedKernel(format: string, notice: (text: string) => void): Kernel | undefined {
  try {
    if (shared === undefined) shared = new Kernel();
  } catch {
    shared = null;
  }
  if (shared === null)
    notice(`${format} is read slowly, because WebAssembly cannot start. A limit on virtual memory can cause that.`);
  return shared ?? undefined;
}
