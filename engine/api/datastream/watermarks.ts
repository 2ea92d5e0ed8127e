import { type Duration, millisecondsOf } from '../../support/duration.ts';

/** Gives an element's event time, as a Date or in milliseconds since 1970. */
export type TimestampAssigner<T> = (value: T) => Date | number;

export interface WatermarkContext<State> {
  /** Plain data that is kept for the shard or file, and is checkpointed. It starts as undefined. */
  state: State | undefined;
  /** Says that no more elements will come at or before this time. One below an earlier watermark has no effect. */
  emitWatermark(time: number | Date): void;
  currentProcessingTime(): number;
}

/** Makes watermarks by a rule of your own. They take effect after the batch. */
export interface WatermarkGenerator<T, State = unknown> {
  onEvent?(value: T, timestamp: number, context: WatermarkContext<State>): void;
  /** Runs after each `onEvent`, and not while no element comes. */
  onPeriodicEmit?(context: WatermarkContext<State>): void;
}

/** Says when each element happened, and how long to wait for those that come out of order. */
export class WatermarkStrategy<T> {
  readonly #timestampOf: TimestampAssigner<T>;
  /** A delay in milliseconds, or a generator. */
  readonly #rule: number | WatermarkGenerator<T>;
  readonly #idleMs: number | undefined;

  private constructor(timestampOf: TimestampAssigner<T>, rule: number | WatermarkGenerator<T>, idleMs?: number) {
    this.#timestampOf = timestampOf;
    this.#rule = rule;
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

  static forGenerator<T, State = unknown>(
    generator: WatermarkGenerator<T, State>,
    timestampOf: TimestampAssigner<T>,
  ): WatermarkStrategy<T> {
    return new WatermarkStrategy(timestampOf, generator as WatermarkGenerator<T>);
  }

  /** A shard that has been quiet for so long no longer holds time back. It holds for all of the job's sources. */
  withIdleness(timeout: Duration): WatermarkStrategy<T> {
    return new WatermarkStrategy(this.#timestampOf, this.#rule, millisecondsOf(timeout, 'The idle timeout', 1));
  }

  /** @internal */
  get parts() {
    return { timestampOf: this.#timestampOf, rule: this.#rule, idleMs: this.#idleMs };
  }

  /** Never set. It ties the strategy to its elements' type. */
  declare readonly reads?: (value: T) => void;
}
