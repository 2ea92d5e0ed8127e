// The shapes of the functions that programs hand to streams.
import type { MapState, ReadonlyMapState } from '../../operators/datastream/state-types.ts';
import type { TimerService, TimeWindow } from '../../operators/datastream/window-types.ts';
import type { Results } from '../../support/user-code.ts';
import type { StateDescriptors, States } from './state.ts';

export type { Results };

/** Names a side output. Tags with the same id are the same. */
export class OutputTag<T> {
  readonly id: string;
  /** Never set. It ties the tag to its elements' type. */
  declare readonly accepts?: (value: T) => T;

  constructor(id: string) {
    this.id = id;
  }
}

export interface ProcessContext {
  /** The element's event time or, in `onTimer`, that of an event-time timer. What is emitted carries it. */
  readonly timestamp: number | undefined;
  readonly timerService: Pick<TimerService, 'currentWatermark' | 'currentProcessingTime'>;
  /** Emits to a side output. */
  output<T>(tag: OutputTag<T>, value: T): void;
}

export interface KeyedContext<K, Declared extends StateDescriptors> extends ProcessContext {
  readonly key: K;
  /** The declared state, for this key. */
  readonly state: States<Declared>;
  readonly timerService: TimerService;
}

export interface KeyedParts<K, Declared extends StateDescriptors, Out> {
  /** The state to keep for each key. The names are stored, so to rename one is to start it empty. */
  readonly state?: Declared;
  onTimer?(
    time: number,
    context: KeyedContext<K, Declared> & { readonly timeDomain: 'event' | 'processing' },
  ): Results<Out>;
}

export interface KeyedProcessFunction<K, In, Out, Declared extends StateDescriptors>
  extends KeyedParts<K, Declared, Out> {
  processElement(value: In, context: KeyedContext<K, Declared>): Results<Out>;
}

export interface CoProcessFunction<First, Second, Out, Context> {
  processElement1(value: First, context: Context): Results<Out>;
  processElement2(value: Second, context: Context): Results<Out>;
}

export interface BroadcastProcessFunction<In, Broadcast, Out, Context, K, V> {
  processElement(value: In, context: Context & { readonly broadcastState: ReadonlyMapState<K, V> }): Results<Out>;
  /** Every partition runs it, so it must change the state in the same way each time. */
  processBroadcastElement(
    value: Broadcast,
    context: ProcessContext & { readonly broadcastState: MapState<K, V> },
  ): Results<Out>;
}

export interface WindowContext<K> {
  readonly key: K;
  readonly window: TimeWindow;
  readonly currentWatermark: number;
  output<T>(tag: OutputTag<T>, value: T): void;
}

export interface StatefulWindowContext<K, OfWindow extends StateDescriptors, OfKey extends StateDescriptors>
  extends WindowContext<K> {
  readonly windowState: States<OfWindow>;
  readonly globalState: States<OfKey>;
}

/** A window's function that has state. `In` is the window's elements, or the result of its reduce or aggregate. */
export interface ProcessWindowFunction<K, In, Out, OfWindow extends StateDescriptors, OfKey extends StateDescriptors> {
  /** Kept for each window from one firing to the next, and freed with it. Windows that merge cannot have any. */
  readonly windowState?: OfWindow;
  /** Kept for each key, across its windows. */
  readonly globalState?: OfKey;
  process(input: In, context: StatefulWindowContext<K, OfWindow, OfKey>): Results<Out>;
  /** Runs when a window's end and its allowed lateness have passed. */
  clear?(context: Omit<StatefulWindowContext<K, OfWindow, OfKey>, 'output'>): void;
}
