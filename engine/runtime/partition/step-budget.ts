import { type Batch, rowAt, sizeOf } from '../../types/batch.ts';
import type { Limits } from './limits.ts';

const samplesMax = 16;
const wordBytes = 8;
const objectBytes = 16;

function bytesOf(value: unknown): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return objectBytes + value.length;
  if (typeof value !== 'object' || value === null) return wordBytes;
  const items = Array.isArray(value) ? value : value instanceof Map ? [...value] : Object.values(value);
  return objectBytes + bytesOfAll(items.length, (index) => items[index]);
}

/** Goes by a few items, spread over the whole. */
function bytesOfAll(count: number, itemAt: (index: number) => unknown): number {
  const stride = Math.ceil(count / samplesMax);
  let [total, seen] = [0, 0];
  for (let index = 0; index < count; index += stride, seen++) total += bytesOf(itemAt(index));
  return seen === 0 ? 0 : (total * count) / seen;
}

/** Says when a step has made as much output, or taken as long, as one commit may. What is left becomes a backlog. */
export class StepBudget {
  readonly #limits: Limits;
  readonly #nowMs: () => number;
  #rows = 0;
  #bytes = 0;
  #endMs = Infinity;

  constructor(limits: Limits, nowMs: () => number) {
    this.#limits = limits;
    this.#nowMs = nowMs;
  }

  get isSpent(): boolean {
    const { rowsPerCommit, bytesPerCommit } = this.#limits;
    return this.#rows >= rowsPerCommit || this.#bytes >= bytesPerCommit || this.#nowMs() >= this.#endMs;
  }

  renew(): void {
    [this.#rows, this.#bytes] = [0, 0];
    this.#endMs = this.#nowMs() + this.#limits.computeMsPerCommit;
  }

  /** Counts rows that a sink or a shuffle holds until the commit. */
  spend(batch: Batch): void {
    this.#rows += sizeOf(batch);
    this.#bytes += bytesOfAll(sizeOf(batch), (index) => rowAt(batch, index));
  }
}
