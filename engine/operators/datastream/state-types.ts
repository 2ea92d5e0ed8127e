// Keyed state as programs see it. During a call it holds their objects as a variable would, so a change in place
// counts. When the call returns it takes its own copy, and if the call throws, nothing has changed.

export interface ValueState<T> {
  value(): T | undefined;
  update(value: T): void;
  clear(): void;
}

export interface ListState<T> {
  /** The list is frozen. Its elements are not. */
  get(): readonly T[];
  add(value: T): void;
  addAll(values: Iterable<T>): void;
  update(values: Iterable<T>): void;
  clear(): void;
}

/** Keys are compared by value. The entries come in no fixed order. */
export interface ReadonlyMapState<K, V> {
  get(key: K): V | undefined;
  contains(key: K): boolean;
  entries(): [K, V][];
  keys(): K[];
  values(): V[];
  isEmpty(): boolean;
}

export interface MapState<K, V> extends ReadonlyMapState<K, V> {
  put(key: K, value: V): void;
  remove(key: K): void;
  clear(): void;
}

/** Reducing state is the case in which both types are the same. */
export interface AggregatingState<In, Out = In> {
  /** Undefined until something is added. */
  get(): Out | undefined;
  add(value: In): void;
  clear(): void;
}

export interface AggregateFunction<In, Accumulator, Out> {
  createAccumulator(): Accumulator;
  /** It may change the accumulator in place, and return it. */
  add(value: In, accumulator: Accumulator): Accumulator;
  getResult(accumulator: Accumulator): Out;
  /** Only session windows need it. */
  merge?(a: Accumulator, b: Accumulator): Accumulator;
}
