import { inspect } from 'node:util';
import { AsyncCaller } from '../../expr/async/caller.ts';
import { type AsyncCallOptions, asyncDefaults, asyncPolicyOf } from '../../expr/async/options.ts';
import { asyncMap } from '../../operators/datastream/async-map.ts';
import { rollingReduce } from '../../operators/datastream/rolling-reduce.ts';
import type { Duration } from '../../support/duration.ts';
import { FreshetError } from '../../support/errors.ts';
import { copyOf } from '../../support/plain-data.ts';
import { callSite } from '../../support/user-code.ts';
import type { ColumnTypes, InputOf } from '../sql-types.ts';
import type { TableDescriptor } from '../table-descriptor.ts';
import { BroadcastConnectedStream, BroadcastStream, ConnectedStreams } from './connected.ts';
import { addOwnSink, addTableSink } from './endpoints.ts';
import type { Flow } from './flow.ts';
import type { KeyedProcessFunction, OutputTag, ProcessContext, Results } from './functions.ts';
import {
  type CoGroupApply,
  type IntervalJoin,
  intervalJoinOf,
  type JoinApply,
  type JoinStart,
  windowJoin,
} from './joins.ts';
import { elementReducer, type FieldArgument, fieldReducer, type Ordered, type Summable } from './reducers.ts';
import type { StateDescriptors } from './state.ts';
import * as steps from './steps.ts';
import type { WatermarkStrategy } from './watermarks.ts';
import type { WindowAssigner } from './window-assigners.ts';
import { countWindows, WindowedStream } from './windowed-stream.ts';

export interface AsyncOptions<In, Out> extends AsyncCallOptions<Out> {
  /** Gives the result of a call that timed out. Without it, that is an error. */
  readonly onTimeout?: (value: In) => Out;
  /**
   * With `false`, a batch's results come in the order in which their calls return. None passes a watermark.
   * @default true
   */
  readonly ordered?: boolean;
}

export interface DataStreamSink {
  /** The name by which plans and tests know it. */
  name(name: string): DataStreamSink;
}

function sinkNamed(table: { name: string }): DataStreamSink {
  return {
    name(name) {
      table.name = name;
      return this;
    },
  };
}

/** A stream of elements. Its methods describe the job, and nothing runs until `execute`. */
export class DataStream<T> {
  /** @internal */
  readonly flow: Flow;

  /** @internal */
  constructor(flow: Flow) {
    this.flow = flow;
  }

  /** Names the last step, for plans and errors. */
  name(name: string): this {
    this.flow.subject.name = name;
    return this;
  }

  /** Gives the last step an id of its own, under which its state survives any edit to the job. */
  uid(uid: string): this {
    this.flow.subject.uid = uid;
    return this;
  }

  map<Out>(mapper: (value: T) => Out): DataStream<Out> {
    return new DataStream(steps.map(this.flow, mapper));
  }

  filter<Kept extends T>(predicate: (value: T) => value is Kept): DataStream<Kept>;
  filter(predicate: (value: T) => boolean): DataStream<T>;
  filter(predicate: (value: T) => boolean): DataStream<T> {
    return new DataStream(steps.filter(this.flow, predicate));
  }

  flatMap<Out>(mapper: (value: T) => Results<Out>): DataStream<Out> {
    return new DataStream(steps.flatMap(this.flow, mapper));
  }

  /** Async I/O. Unless told otherwise, the results keep the order of the input. A call may be repeated after a failure. */
  mapAsync<Out>(
    action: (value: T, signal: AbortSignal) => PromiseLike<Out>,
    options: AsyncOptions<T, Out> = {},
  ): DataStream<Out> {
    const spec = {
      action: steps.requireFunction(action, 'The argument of mapAsync'),
      caller: new AsyncCaller<Out>({ ...asyncDefaults, ...asyncPolicyOf(options) }),
      isOrdered: options.ordered !== false,
      onTimeout: options.onTimeout,
    };
    return new DataStream(
      this.flow.operator({ label: 'Async map', edges: ['forward'], create: (...args) => asyncMap(spec, ...args) }),
    );
  }

  /** Like flatMap, with the element's timestamp and side outputs. For state and timers, call keyBy first. */
  process<Out>(definition: { processElement(value: T, context: ProcessContext): Results<Out> }): DataStream<Out> {
    return new DataStream(
      steps.process({ definition, methods: ['processElement'], inputs: [this.flow], keyed: false }),
    );
  }

  /** What the last process function, window or interval join sent to a tag. */
  getSideOutput<Side>(tag: OutputTag<Side>): DataStream<Side> {
    if (this.flow.tagged) return new DataStream(this.flow.tagged.output(tag.id));
    throw new FreshetError('This stream has no side outputs.', {
      at: callSite(),
      hint: 'Call getSideOutput on the very stream that process, a window function, or an interval join with a side output returned.',
    });
  }

  assignTimestampsAndWatermarks(strategy: WatermarkStrategy<T>): DataStream<T> {
    return new DataStream(steps.assignWatermarks(this.flow, strategy));
  }

  /** Keys are compared by value: strings, numbers, bigints, booleans, null, Dates, and arrays or objects of those. */
  keyBy<K>(selector: (value: T) => K): KeyedStream<T, K> {
    return new KeyedStream(steps.keyBy(this.flow, selector));
  }

  union<Other = T>(...others: DataStream<Other>[]): DataStream<T | Other> {
    return new DataStream(this.flow.union(others.map((other) => other.flow)));
  }

  /** Sends every element to every partition of the step that it is connected to, which keeps a map of `K` to `V`. */
  broadcast<K, V>(): BroadcastStream<T, K, V> {
    return new BroadcastStream(this.flow);
  }

  connect<Other, K, V>(other: BroadcastStream<Other, K, V>): BroadcastConnectedStream<T, Other, K, V>;
  connect<Other>(other: DataStream<Other>): ConnectedStreams<T, Other>;
  connect(other: DataStream<unknown> | BroadcastStream<unknown, unknown, unknown>): unknown {
    if (other instanceof BroadcastStream)
      return new BroadcastConnectedStream([this.flow, other.flow], this instanceof KeyedStream);
    return new ConnectedStreams([this.flow, other.flow], this instanceof KeyedStream && other instanceof KeyedStream);
  }

  /** Pairs the elements that share a key and a window: `join(other).where(…).equalTo(…).window(…).apply(…)`. */
  join<Other>(other: DataStream<Other>): JoinStart<T, Other, JoinApply<T, Other>> {
    return windowJoin(this.flow, other.flow, 'pairs');
  }

  /** Like join, but the function gets both sides' elements at once, even when one side has none. */
  coGroup<Other>(other: DataStream<Other>): JoinStart<T, Other, CoGroupApply<T, Other>> {
    return windowJoin(this.flow, other.flow, 'groups');
  }

  /** Windows over the whole stream, in one partition. */
  windowAll(assigner: WindowAssigner<T>): WindowedStream<T, null> {
    return this.keyBy(() => null).window(assigner);
  }

  /** Prints each element as a line, once it is committed. */
  print(prefix?: string): DataStreamSink {
    const lead = prefix === undefined ? '' : `${prefix}> `;
    const options = { breakLength: Infinity, compact: true, depth: null, maxArrayLength: null, maxStringLength: null };
    const lineOf = (value: T) => lead + (typeof value === 'string' ? value : inspect(value, options));
    const lines = steps.map(this.flow, lineOf, { label: 'Format', isImplied: true });
    return sinkNamed(addOwnSink(lines, 'print', async (all, _id, { print }) => print(`${all.join('\n')}\n`, 'stdout')));
  }

  /**
   * Calls a function with each element in turn, once it is committed. After a failure it may be called with an
   * element again, and then has the same `id`.
   */
  sinkTo(write: (value: T, context: { readonly id: string }) => unknown): DataStreamSink;
  /** Writes to any connector's table, matching the columns by name. */
  sinkTo<Columns extends ColumnTypes>(
    table: TableDescriptor<Columns> & ([T] extends [InputOf<Columns>] ? unknown : { elementsMustBe: InputOf<Columns> }),
  ): void;
  sinkTo(target: TableDescriptor | ((value: T, context: { id: string }) => unknown)): DataStreamSink | undefined {
    if (typeof target !== 'function') return void addTableSink(this.flow, target);
    const table = addOwnSink(this.flow, 'sink', async (values, id) => {
      for (const [index, value] of values.entries()) await target(copyOf(value) as T, { id: `${id}-${index}` });
    });
    return sinkNamed(table);
  }

  /** Runs the job, with its other sinks, and gives this stream's elements. To stop reading stops the job. */
  async *executeAndCollect(): AsyncGenerator<T, void> {
    const { pipeline, relation } = this.flow;
    for await (const { rows } of pipeline.results([...pipeline.outputs.splice(0), { kind: 'result', input: relation }]))
      for (const row of rows) yield copyOf(row[0]) as T;
  }
}

/** A stream whose elements each have a key, by which state is kept. */
export class KeyedStream<T, K> extends DataStream<T> {
  /** Emits the key's value so far, for each element. */
  reduce(reduce: (a: T, b: T) => T): DataStream<T> {
    return this.#rolling('Reduce', steps.requireFunction(reduce, 'The argument of reduce'));
  }

  /** Keeps a running sum in a field. The other fields stay those of the key's first element. */
  sum(...[field]: FieldArgument<T, Summable>): DataStream<T> {
    return this.#rolling('Sum', fieldReducer('sum', field), field);
  }

  min(...[field]: FieldArgument<T, Ordered>): DataStream<T> {
    return this.#rolling('Min', fieldReducer('min', field), field);
  }

  max(...[field]: FieldArgument<T, Ordered>): DataStream<T> {
    return this.#rolling('Max', fieldReducer('max', field), field);
  }

  /** Keeps the whole element that has the lowest value in a field. */
  minBy(...[field]: FieldArgument<T, Ordered>): DataStream<T> {
    return this.#rolling('Min by', elementReducer('min', field), field);
  }

  maxBy(...[field]: FieldArgument<T, Ordered>): DataStream<T> {
    return this.#rolling('Max by', elementReducer('max', field), field);
  }

  /** Runs a function that has state and timers for each key. */
  override process<Out = never, Declared extends StateDescriptors = Record<never, never>>(
    definition: KeyedProcessFunction<K, T, Out, Declared>,
  ): DataStream<Out> {
    return new DataStream(steps.process({ definition, methods: ['processElement'], inputs: [this.flow], keyed: true }));
  }

  override connect<Other, BK, V>(other: BroadcastStream<Other, BK, V>): BroadcastConnectedStream<T, Other, BK, V, K>;
  override connect<Other>(other: KeyedStream<Other, K>): ConnectedStreams<T, Other, K>;
  override connect<Other>(other: DataStream<Other>): ConnectedStreams<T, Other>;
  override connect(other: DataStream<unknown> | BroadcastStream<unknown, unknown, unknown>): unknown {
    return super.connect(other as DataStream<unknown>);
  }

  window(assigner: WindowAssigner<T>): WindowedStream<T, K> {
    return new WindowedStream(this.flow, { assigner });
  }

  /** Windows of `size` elements. With a `slide`, one ends at every so many, and holds the last `size`. */
  countWindow(size: number, slide?: number): WindowedStream<T, K> {
    return new WindowedStream(this.flow, countWindows(size, slide));
  }

  /** Pairs the elements of a key whose times are close: `intervalJoin(other).between(…).process(…)`. */
  intervalJoin<Other>(other: KeyedStream<Other, K>): {
    between(lower: Duration, upper: Duration): IntervalJoin<T, Other>;
  } {
    return { between: (lower, upper) => intervalJoinOf([this.flow, other.flow], lower, upper) };
  }

  #rolling(label: string, reduce: (a: T, b: T) => T, field?: unknown): DataStream<T> {
    const flow = this.flow.operator({
      label,
      identity: field,
      functions: label === 'Reduce' ? [reduce] : [],
      edges: ['keyed'],
      state: { keeps: 'the value of each key', until: 'the job is removed' },
      create: (context, site) => rollingReduce(reduce, context, site),
    });
    return new DataStream(flow);
  }
}
