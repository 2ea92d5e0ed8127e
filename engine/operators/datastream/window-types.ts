/** In milliseconds since 1970. It holds the times from `start` up to, and not including, `end`. */
export interface TimeWindow {
  readonly start: number;
  readonly end: number;
}

/** Times are in milliseconds since 1970. A key, or a key's window, has at most one timer for each time. */
export interface TimerService {
  /** `Number.MIN_SAFE_INTEGER` before the first watermark, and `Number.MAX_SAFE_INTEGER` once the input has ended. */
  currentWatermark(): number;
  currentProcessingTime(): number;
  registerEventTimeTimer(time: number | Date): void;
  registerProcessingTimeTimer(time: number | Date): void;
  deleteEventTimeTimer(time: number | Date): void;
  deleteProcessingTimeTimer(time: number | Date): void;
}

/** To return nothing is to continue. */
export type TriggerResult = 'continue' | 'fire' | 'purge' | 'fire-and-purge' | undefined;

export interface TriggerContext<State> extends TimerService {
  readonly window: TimeWindow;
  /** Plain data that is kept with the window. It starts as undefined. */
  state: State | undefined;
}

/** Decides when a window emits, and when it forgets its elements. */
export interface Trigger<T = unknown, State = unknown> {
  onElement(value: T, timestamp: number | undefined, context: TriggerContext<State>): TriggerResult;
  onEventTime?(time: number, context: TriggerContext<State>): TriggerResult;
  onProcessingTime?(time: number, context: TriggerContext<State>): TriggerResult;
  /** For session windows: sets the state and the timers of the window that others have been merged into. */
  onMerge?(states: readonly State[], context: TriggerContext<State>): void;
}

/** A window's element, with its event time if it has one. */
export interface TimestampedValue<T> {
  readonly value: T;
  readonly timestamp: number | undefined;
}

export interface EvictorContext extends Pick<TimerService, 'currentWatermark' | 'currentProcessingTime'> {
  readonly window: TimeWindow;
}

/** Removes elements from a window each time that it fires. Each method returns those of its elements that stay. */
export interface Evictor<T = unknown> {
  /** Runs before the window's function. */
  evictBefore?(elements: TimestampedValue<T>[], context: EvictorContext): readonly TimestampedValue<unknown>[];
  evictAfter?(elements: TimestampedValue<T>[], context: EvictorContext): readonly TimestampedValue<unknown>[];
}
