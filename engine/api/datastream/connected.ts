import { DataStream } from './data-stream.ts';
import type { Flow } from './flow.ts';
import type {
  BroadcastProcessFunction,
  CoProcessFunction,
  KeyedContext,
  KeyedParts,
  ProcessContext,
  Results,
} from './functions.ts';
import type { StateDescriptors } from './state.ts';
import * as steps from './steps.ts';

/** A key type of `never` stands for streams that are not keyed. */
type ContextOf<K, Declared extends StateDescriptors> = [K] extends [never] ? ProcessContext : KeyedContext<K, Declared>;

/** Two streams that one function takes, in whatever order their elements arrive. */
export class ConnectedStreams<First, Second, K = never> {
  readonly #inputs: readonly [Flow, Flow];
  readonly #keyed: boolean;

  /** @internal */
  constructor(inputs: readonly [Flow, Flow], keyed: boolean) {
    this.#inputs = inputs;
    this.#keyed = keyed;
  }

  keyBy<Key>(first: (value: First) => Key, second: (value: Second) => Key): ConnectedStreams<First, Second, Key> {
    return new ConnectedStreams([steps.keyBy(this.#inputs[0], first), steps.keyBy(this.#inputs[1], second)], true);
  }

  map<Out>(first: (value: First) => Out, second: (value: Second) => Out): DataStream<Out> {
    return new DataStream(steps.map(this.#inputs[0], first).union([steps.map(this.#inputs[1], second)]));
  }

  flatMap<Out>(first: (value: First) => Results<Out>, second: (value: Second) => Results<Out>): DataStream<Out> {
    return new DataStream(steps.flatMap(this.#inputs[0], first).union([steps.flatMap(this.#inputs[1], second)]));
  }

  /** When both streams are keyed, the two methods share each key's state and timers. */
  process<Out = never, Declared extends StateDescriptors = Record<never, never>>(
    definition: KeyedParts<K, Declared, Out> & CoProcessFunction<First, Second, Out, ContextOf<K, Declared>>,
  ): DataStream<Out> {
    const methods = ['processElement1', 'processElement2'];
    return new DataStream(steps.process({ definition, methods, inputs: this.#inputs, keyed: this.#keyed }));
  }
}

/** A stream that is ready to be connected to another, and whose state is a map of `K` to `V`. */
export class BroadcastStream<T, K, V> {
  /** @internal */
  readonly flow: Flow;
  /** Never set. It carries the types. */
  declare readonly holds: [T, K, V] | undefined;

  /** @internal */
  constructor(flow: Flow) {
    this.flow = flow;
  }
}

export class BroadcastConnectedStream<In, Broadcast, BK, V, K = never> {
  readonly #inputs: readonly [Flow, Flow];
  readonly #keyed: boolean;

  /** @internal */
  constructor(inputs: readonly [Flow, Flow], keyed: boolean) {
    this.#inputs = inputs;
    this.#keyed = keyed;
  }

  /** Keyed state and timers are there if the other stream is keyed, but not in processBroadcastElement. */
  process<Out = never, Declared extends StateDescriptors = Record<never, never>>(
    definition: KeyedParts<K, Declared, Out> &
      BroadcastProcessFunction<In, Broadcast, Out, ContextOf<K, Declared>, BK, V>,
  ): DataStream<Out> {
    const methods = ['processElement', 'processBroadcastElement'];
    return new DataStream(
      steps.process({ definition, methods, inputs: this.#inputs, keyed: this.#keyed, broadcasts: true }),
    );
  }
}
