import { decodeEnvelope, isIntact } from '../engine/state/encoding/envelope.ts';

/** Lambda gives a function one vCPU at this much memory, and less in proportion. Our code uses one at most. */
const bytesPerCpu = 1769 * 2 ** 20;

/** Milliseconds of a whole vCPU, as measured on the real SDK and handlers. */
const cpuMs = { perCall: 1.1, perRow: 0.005, perByte: 30e-6 };

/** Node and the bundle take this share of a default function. Bytes in transit are held as objects, encoded and compressed. */
const idleShare = 0.15;
const copies = 4;

export interface Work {
  readonly calls: number;
  readonly rows: number;
  readonly bytes: number;
}

/** A blob or a frame counts as what it unpacks to. */
export function unpackedBytesOf(content: Uint8Array): number {
  return isIntact(content) ? decodeEnvelope(content, 'A payload').length : content.length;
}

/** What it takes to make a request of the SDK: each entry of a batch is a row. */
export function workOf(input: unknown): Work {
  const work = { calls: 1, rows: 0, bytes: 0 };
  function visit(value: unknown): void {
    if (value instanceof Uint8Array) work.bytes += unpackedBytesOf(value);
    else if (typeof value === 'string') work.bytes += value.length;
    else if (typeof value === 'object' && value !== null) for (const part of Object.values(value)) visit(part);
    if (Array.isArray(value)) work.rows += value.length;
  }
  visit(input);
  return work;
}

/**
 * One execution environment's CPU and memory. Both are charged by what its code is seen to send and receive,
 * and never measured, so a seed still replays.
 */
export class Capacity {
  readonly #memoryBytes: number;
  readonly #cpuShare: number;
  #busyUntilMs = 0;
  readonly #held = new Map<unknown, number>();

  /** `scale` shrinks the memory alone, for a run whose limits and data are shrunk as much. */
  constructor(memoryBytes: number, scale = 1) {
    this.#memoryBytes = memoryBytes * scale;
    this.#cpuShare = Math.min(1, memoryBytes / bytesPerCpu);
  }

  /** Gives how long it takes until this work is done, after all that was charged before. */
  compute({ calls, rows, bytes }: Work, nowMs: number): number {
    const ms = calls * cpuMs.perCall + rows * cpuMs.perRow + bytes * cpuMs.perByte;
    this.#busyUntilMs = Math.max(this.#busyUntilMs, nowMs) + ms / this.#cpuShare;
    return this.#busyUntilMs - nowMs;
  }

  /** Adds to what is held for a call or an upload. Gives false if the memory has run out. */
  hold(holder: unknown, bytes: number): boolean {
    this.#held.set(holder, (this.#held.get(holder) ?? 0) + bytes);
    let total = 0;
    for (const held of this.#held.values()) total += held;
    return total * copies <= this.#memoryBytes * (1 - idleShare);
  }

  release(holder: unknown): void {
    this.#held.delete(holder);
  }
}
