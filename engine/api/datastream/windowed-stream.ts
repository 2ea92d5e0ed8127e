import { reducing } from '../../operators/datastream/state-kinds.ts';
import type { AggregateFunction } from '../../operators/datastream/state-types.ts';
import type { Trigger } from '../../operators/datastream/window-types.ts';
import { Windows, type WindowsSpec } from '../../operators/datastream/windows.ts';
import { type Duration, millisecondsOf, positiveCount } from '../../types/duration.ts';
import { FreshetError } from '../../types/errors.ts';
import { copyOf } from '../../types/plain-data.ts';
import { callSite } from '../../types/user-code.ts';
import { DataStream } from './data-stream.ts';
import type { Flow } from './flow.ts';
import type { OutputTag, Results, WindowContext } from './functions.ts';
import { elementReducer, type FieldArgument, fieldReducer, type Ordered, type Summable } from './reducers.ts';
import { requireFunction } from './steps.ts';
import { CountTrigger, PurgingTrigger } from './triggers.ts';
import { GlobalWindows, type WindowAssigner } from './window-assigners.ts';

/** @internal */
export interface Windowing {
  readonly assigner: WindowAssigner;
  readonly trigger?: Trigger;
  readonly latenessMs?: number;
  readonly lateTag?: string;
  readonly keepsLast?: number;
}

/** @internal */
export function countWindows(size: number, slide: number | undefined): Windowing {
  const assigner = GlobalWindows.create();
  const keepsLast = positiveCount(size, "A window's size");
  if (slide === undefined) return { assigner, trigger: PurgingTrigger.of(CountTrigger.of(size)) };
  return { assigner, trigger: CountTrigger.of(slide), keepsLast };
}

/** A keyed stream cut into windows. What a window emits has its last millisecond as the timestamp. */
export class WindowedStream<T, K> {
  readonly #flow: Flow;
  readonly #windowing: Windowing;

  /** @internal */
  constructor(flow: Flow, windowing: Windowing) {
    if (!windowing.assigner?.assigner)
      throw new FreshetError('This is not a window assigner.', {
        at: callSite(),
        hint: "Write one such as TumblingEventTimeWindows.of('1 min').",
      });
    this.#flow = flow;
    this.#windowing = windowing;
  }

  /** Replaces the assigner's own trigger. */
  trigger<State>(trigger: Trigger<T, State>): WindowedStream<T, K> {
    return this.#with({ trigger: trigger as Trigger });
  }

  /** Keeps each window for so long after its end, and fires it again for each element that still comes. */
  allowedLateness(lateness: Duration): WindowedStream<T, K> {
    return this.#with({ latenessMs: millisecondsOf(lateness, 'The allowed lateness') });
  }

  /** Sends the elements that come too late to a side output. Without it, they are counted and dropped. */
  sideOutputLateData(tag: OutputTag<T>): WindowedStream<T, K> {
    return this.#with({ lateTag: tag.id });
  }

  /** The second function is given the result, with its key and window. */
  reduce(reduce: (a: T, b: T) => T): DataStream<T>;
  reduce<Out>(
    reduce: (a: T, b: T) => T,
    finish: (result: T, context: WindowContext<K>) => Results<Out>,
  ): DataStream<Out>;
  reduce(reduce: (a: T, b: T) => T, finish?: (result: T, context: WindowContext<K>) => Results<unknown>): unknown {
    return this.#fold('reduce', [reduce], reducing(requireFunction(reduce, 'The argument of reduce')), finish);
  }

  aggregate<Accumulator, Result>(aggregate: AggregateFunction<T, Accumulator, Result>): DataStream<Result>;
  aggregate<Accumulator, Result, Out>(
    aggregate: AggregateFunction<T, Accumulator, Result>,
    finish: (result: Result, context: WindowContext<K>) => Results<Out>,
  ): DataStream<Out>;
  aggregate(
    aggregate: AggregateFunction<T, unknown, unknown>,
    finish?: (result: unknown, context: WindowContext<K>) => Results<unknown>,
  ): unknown {
    for (const method of ['createAccumulator', 'add', 'getResult'] as const) requireFunction(aggregate[method], method);
    if (this.#windowing.assigner.assigner.merges) requireFunction(aggregate.merge, 'For session windows, merge');
    return this.#fold('aggregate', [aggregate.add], aggregate, finish);
  }

  /** Gives the function all of a window's elements, which are stored until then. */
  process<Out>(process: (elements: T[], context: WindowContext<K>) => Results<Out>): DataStream<Out> {
    return this.#apply('process', [process], {
      emit: requireFunction(process, 'The argument of process') as WindowsSpec['emit'],
    });
  }

  sum(...[field]: FieldArgument<T, Summable>): DataStream<T> {
    return this.#fold('reduce', [field], reducing(fieldReducer('sum', field)));
  }

  min(...[field]: FieldArgument<T, Ordered>): DataStream<T> {
    return this.#fold('reduce', [field], reducing(fieldReducer('min', field)));
  }

  max(...[field]: FieldArgument<T, Ordered>): DataStream<T> {
    return this.#fold('reduce', [field], reducing(fieldReducer('max', field)));
  }

  minBy(...[field]: FieldArgument<T, Ordered>): DataStream<T> {
    return this.#fold('reduce', [field], reducing(elementReducer('min', field)));
  }

  maxBy(...[field]: FieldArgument<T, Ordered>): DataStream<T> {
    return this.#fold('reduce', [field], reducing(elementReducer('max', field)));
  }

  #with(changes: Partial<Windowing>): WindowedStream<T, K> {
    return new WindowedStream(this.#flow, { ...this.#windowing, ...changes });
  }

  #fold<Accumulator, Result, Out>(
    kind: string,
    functions: readonly unknown[],
    aggregate: AggregateFunction<T, Accumulator, Result>,
    finish: (result: Result, context: WindowContext<K>) => Results<unknown> = (result) => [result],
  ): DataStream<Out> {
    if (this.#windowing.keepsLast === undefined)
      return this.#apply(kind, functions, {
        aggregate,
        emit: ([result], context) => finish(result as Result, context),
      });
    // Elements leave a sliding count window again, so it keeps them and folds them when it fires.
    const foldAll = (elements: T[]) =>
      elements.reduce((held, value) => aggregate.add(value, held), copyOf(aggregate.createAccumulator()));
    return this.#apply('process', functions, {
      emit: (all, context) => finish(aggregate.getResult(foldAll(all as T[])), context),
    });
  }

  #apply<Out>(
    kind: string,
    functions: readonly unknown[],
    parts: Pick<WindowsSpec, 'aggregate' | 'emit'>,
  ): DataStream<Out> {
    const { assigner, trigger = assigner.trigger, latenessMs = 0, lateTag, keepsLast } = this.#windowing;
    if (assigner.assigner.merges) requireFunction(trigger.onMerge, "For session windows, the trigger's onMerge");
    const spec = { ...parts, assigner: assigner.assigner, trigger, latenessMs, lateTag, keepsLast };
    const flow = this.#flow.operator({
      label: `Window: ${assigner.description}`,
      identity: [kind, assigner.description, keepsLast ?? null],
      functions,
      edges: ['keyed'],
      state: {
        keeps: parts.aggregate ? "each window's accumulator" : 'elements',
        until: 'the window is closed or purged',
      },
      create: (context, site) => new Windows(spec, context, site),
    });
    return new DataStream(flow.mainOutput());
  }
}
