import { webAssembly, webAssemblyPageBytes } from '../../support/web-assembly.ts';
import { daysOfDate, isValidDate } from '../../types/calendar.ts';
import type { Chunk } from '../text/chunk.ts';
import { binary } from './binary.ts';
import { inputPaddingBytes, tapeBytes } from './layout.ts';

/** What the kernel does with the value of a key. layout.ts has the kinds. */
export interface KeyAction {
  readonly kind: number;
  readonly cellOffset?: number;
  readonly argument?: number;
  readonly limit?: number;
  readonly weight?: number;
}

/** What is read of a record. The kernel keeps each answer, so no two plans share an object's id. */
export interface ScanPlan {
  readonly object: number;
  /** The least that the weights of the record's own keys must add up to. */
  readonly weightMin: number;
  /** On the tape, with the header. */
  readonly recordBytes: number;
  /** `key` is as it stands in the input, with its quotes. */
  actionOf(object: number, key: string): KeyAction;
}

interface Exports {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): void };
  readonly tape: { readonly value: number };
  readonly input: { readonly value: number };
  describe(key: number, kind: number, cellOffset: number, argument: number, limit: number, weight: number): void;
  scan(object: number, weightMin: number, recordBytes: number, start: number, end: number): number;
}

/** The WebAssembly scanner. Its tape is good until the next scan. */
export class Kernel {
  /** Two views of the tape. */
  integers = new Int32Array();
  doubles = new Float64Array();
  readonly #exports: Exports;
  readonly #inputAddress: number;
  #memory: Buffer = Buffer.alloc(0);
  #plan: ScanPlan | undefined;
  #loadedVersion = -1;

  constructor() {
    const host = {
      meetKey: (key: number, object: number, start: number, end: number) => {
        const text = this.#memory.toString('utf8', start, end);
        const action = (this.#plan as ScanPlan).actionOf(
          object,
          text.slice(text.indexOf('"'), text.lastIndexOf('"') + 1),
        );
        const { kind, cellOffset = 0, argument = 0, limit = 0, weight = 0 } = action;
        this.#exports.describe(key, kind, cellOffset, argument, limit, weight);
      },
      dayNumber: (year: number, month: number, day: number) =>
        isValidDate(year, month, day) ? daysOfDate(year, month, day) : Number.NaN,
    };
    const module = new webAssembly.Module(Buffer.from(binary, 'base64'));
    this.#exports = new webAssembly.Instance(module, { 'host.as': host }).exports as Exports;
    this.#inputAddress = this.#exports.input.value;
  }

  /** Gives the number of records on the tape. */
  scan(plan: ScanPlan, chunk: Chunk, start: number, end: number): number {
    if (chunk.version !== this.#loadedVersion) this.#load(chunk);
    this.#plan = plan;
    return this.#exports.scan(plan.object, plan.weightMin, plan.recordBytes, start, end);
  }

  #load(chunk: Chunk): void {
    const needed = this.#inputAddress + chunk.length + inputPaddingBytes;
    if (needed > this.#memory.length) this.#grow(needed);
    // The line feed after the content goes too.
    chunk.bytes.copy(this.#memory, this.#inputAddress, 0, chunk.length + 1);
    this.#loadedVersion = chunk.version;
  }

  #grow(bytes: number): void {
    const { memory, tape } = this.#exports;
    memory.grow(Math.max(0, Math.ceil((bytes - memory.buffer.byteLength) / webAssemblyPageBytes)));
    this.#memory = Buffer.from(memory.buffer);
    this.integers = new Int32Array(memory.buffer, tape.value, tapeBytes / 4);
    this.doubles = new Float64Array(memory.buffer, tape.value, tapeBytes / 8);
  }
}
