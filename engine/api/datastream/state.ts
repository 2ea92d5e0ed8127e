import type { StateDeclaration } from '../../operators/datastream/declared-state.ts';
import type { Slots } from '../../operators/datastream/slots.ts';
import { aggregateIn, listIn, mapIn, reducing, valueIn } from '../../operators/datastream/state-kinds.ts';
import type {
  AggregateFunction,
  AggregatingState,
  ListState,
  MapState,
  ValueState,
} from '../../operators/datastream/state-types.ts';
import { type Duration, millisecondsOf } from '../../support/duration.ts';

/** Declares one piece of keyed state, in the `state` of a process function. */
export interface StateDescriptor<State> {
  /** Never set. It carries the state's type. */
  readonly opens?: State;
  /** @internal */
  readonly declaration: StateDeclaration;
}

export type StateDescriptors = Readonly<Record<string, StateDescriptor<unknown>>>;

export type States<Declared extends StateDescriptors> = {
  readonly [Name in keyof Declared]: Declared[Name] extends StateDescriptor<infer State> ? State : never;
};

export interface StateOptions {
  /** A value, or an entry of a list or map, is gone so long after it was last written, by the clock. */
  readonly ttl?: Duration;
  /** Whether to read it also starts its TTL anew. */
  readonly refreshOnRead?: boolean;
}

function describe<State>(kind: string, options: StateOptions, open: (slots: Slots) => State): StateDescriptor<State> {
  const { refreshOnRead = false } = options;
  const ttl = options.ttl === undefined ? undefined : { ms: millisecondsOf(options.ttl, 'A TTL', 1), refreshOnRead };
  return { declaration: { kind, ttl, open } };
}

export function valueState<T>(options: StateOptions = {}): StateDescriptor<ValueState<T>> {
  return describe('value', options, valueIn<T>);
}

export function listState<T>(options: StateOptions = {}): StateDescriptor<ListState<T>> {
  return describe('list', options, listIn<T>);
}

export function mapState<K, V>(options: StateOptions = {}): StateDescriptor<MapState<K, V>> {
  return describe('map', options, mapIn<K, V>);
}

export function reducingState<T>(
  reduce: (a: T, b: T) => T,
  options: StateOptions = {},
): StateDescriptor<AggregatingState<T>> {
  return describe('reducing', options, (slots) => aggregateIn(slots, reducing(reduce)));
}

export function aggregatingState<In, Accumulator, Out>(
  aggregate: AggregateFunction<In, Accumulator, Out>,
  options: StateOptions = {},
): StateDescriptor<AggregatingState<In, Out>> {
  return describe('aggregating', options, (slots) => aggregateIn(slots, aggregate));
}
