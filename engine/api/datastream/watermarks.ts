import { type Duration, millisecondsOf } from '../../types/duration.ts';

/** Gives an element's event time, as a Date or in milliseconds since 1970. */
export type TimestampAssigner<T> = (value: T) => Date | number;

/** Says when each element happened, and how long to wait for those that come out of order. */
export class WatermarkStrategy<T> {
  readonly #timestampOf: TimestampAssigner<T>;
  readonly #delayMs: number;
  readonly #idleMs: number | undefined;

  private constructor(timestampOf: TimestampAssigner<T>, delayMs: number, idleMs?: number) {
    this.#timestampOf = timestampOf;
    this.#delayMs = delayMs;
    this.#idleMs = idleMs;
  }

  /** For times that never go back. */
  static forMonotonousTimestamps<T>(timestampOf: TimestampAssigner<T>): WatermarkStrategy<T> {
    return new WatermarkStrategy(timestampOf, 0);
  }

  /** The watermark stays this far, and one millisecond more, behind the latest time so far. */
  static forBoundedOutOfOrderness<T>(delay: Duration, timestampOf: TimestampAssigner<T>): WatermarkStrategy<T> {
    return new WatermarkStrategy(timestampOf, millisecondsOf(delay, 'The out-of-orderness'));
  }

  /** A shard that has been quiet for so long no longer holds time back. It holds for all of the job's sources. */
  withIdleness(timeout: Duration): WatermarkStrategy<T> {
    return new WatermarkStrategy(this.#timestampOf, this.#delayMs, millisecondsOf(timeout, 'The idle timeout', 1));
  }

  /** @internal */
  get parts() {
    return { timestampOf: this.#timestampOf, delayMs: this.#delayMs, idleMs: this.#idleMs };
  }

  /** Never set. It ties the strategy to its elements' type. */
  declare readonly reads?: (value: T) => void;
}
