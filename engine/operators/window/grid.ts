import { invariant } from '../../support/errors.ts';
import type { WindowShape } from '../specs.ts';

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

/**
 * Where the windows of TUMBLE, HOP and CUMULATE lie, in wall clock time. A window is known by its end. Time is cut
 * into numbered slices that no bound falls inside, so all the rows of a slice are in the same windows.
 */
export class WindowGrid {
  /** The distance from one end to the next. */
  readonly stepMs: number;
  readonly cumulates: boolean;
  /** Set when a slice can be in several windows, or a window hold several slices. */
  readonly sharesSlices: boolean;
  readonly #sliceMs: number;
  readonly #sizeMs: number;
  readonly #offsetMs: number;

  constructor(window: WindowShape) {
    invariant(window.kind !== 'session', 'sessions have no grid');
    this.stepMs = window.kind === 'hop' ? window.slideMs : window.kind === 'cumulate' ? window.stepMs : window.sizeMs;
    this.cumulates = window.kind === 'cumulate';
    this.sharesSlices = this.stepMs !== window.sizeMs;
    this.#sliceMs = greatestCommonDivisor(window.sizeMs, this.stepMs);
    this.#sizeMs = window.sizeMs;
    this.#offsetMs = window.offsetMs;
  }

  sliceOf(timeMs: number): number {
    return Math.floor((timeMs - this.#offsetMs) / this.#sliceMs);
  }

  /** The earliest end after a time. */
  firstEnd(timeMs: number): number {
    return this.#floor(timeMs - this.#sizeMs, this.stepMs) + this.stepMs + this.#sizeMs;
  }

  /** The end of the last window that starts by a time. It is before `firstEnd` if the time is between two hops. */
  lastEnd(timeMs: number): number {
    return this.#floor(timeMs, this.cumulates ? this.#sizeMs : this.stepMs) + this.#sizeMs;
  }

  startOf(endMs: number): number {
    return this.cumulates ? this.#floor(endMs - 1, this.#sizeMs) : endMs - this.#sizeMs;
  }

  #floor(timeMs: number, unitMs: number): number {
    return Math.floor((timeMs - this.#offsetMs) / unitMs) * unitMs + this.#offsetMs;
  }
}
