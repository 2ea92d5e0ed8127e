// The steps behind the streams' methods, with no types.

import type { RowStep } from '../../operators/datastream/chain.ts';
import { element, encodeKey } from '../../operators/datastream/elements.ts';
import { type Handler, Process } from '../../operators/datastream/process.ts';
import { timeOf } from '../../operators/datastream/time.ts';
import { tablePrefix } from '../../state/tables/entry-keys.ts';
import { FreshetError } from '../../support/errors.ts';
import { copyOf } from '../../support/plain-data.ts';
import { callSite, emitted, type Results } from '../../support/user-code.ts';
import { type Row, startOfTime } from '../../types/value.ts';
import type { Flow } from './flow.ts';
import type { StateDescriptors } from './state.ts';
import type { WatermarkContext, WatermarkGenerator, WatermarkStrategy } from './watermarks.ts';

export function requireFunction<F>(value: F, what: string): F & object {
  if (typeof value === 'function') return value;
  throw new FreshetError(`${what} must be a function, and is ${typeof value}.`, {
    at: callSite(),
    hint: 'Check its name, and pass the function without calling it.',
  });
}

/** A promise would otherwise pass for a value, or for true. */
function settled<T>(result: T): T {
  if (!(result instanceof Promise)) return result;
  result.catch(() => {});
  throw new FreshetError('This function must not be async.', { hint: 'Use mapAsync, which waits for the result.' });
}

export function map<In>(flow: Flow, mapper: (value: In) => unknown, traits = { label: 'Map', isImplied: false }): Flow {
  requireFunction(mapper, 'The argument of map');
  return flow.step(
    { ...traits, functions: [mapper] },
    (emit) => (row) => emit(element(settled(mapper(row[0] as In)), row[1])),
  );
}

export function filter<In>(flow: Flow, predicate: (value: In) => unknown): Flow {
  requireFunction(predicate, 'The argument of filter');
  return flow.step({ label: 'Filter', functions: [predicate] }, (emit) => (row) => {
    if (settled(predicate(row[0] as In))) emit(row);
  });
}

export function flatMap<In>(flow: Flow, mapper: (value: In) => Results<unknown>): Flow {
  requireFunction(mapper, 'The argument of flatMap');
  return flow.step({ label: 'Flat map', functions: [mapper] }, (emit) => (row) => {
    for (const value of emitted(mapper(row[0] as In))) emit(element(copyOf(value, 'value', 'lenient'), row[1]));
  });
}

export function keyBy<In>(flow: Flow, selector: (value: In) => unknown): Flow {
  requireFunction(selector, 'The argument of keyBy');
  return flow.step(
    { label: 'Key', functions: [selector] },
    (emit) => (row) => emit(element(row[0], row[1], encodeKey(selector(row[0] as In)))),
  );
}

/** The step puts the watermark that each element allows in its third column, or null. */
function generating<In>(generator: WatermarkGenerator<In>, timeMsOf: (row: Row) => number): RowStep {
  requireFunction(generator?.onEvent ?? generator?.onPeriodicEmit, "A watermark generator's onEvent");
  return (emit, context, memory) => {
    let watermarkMs: number | null = null;
    const lent: WatermarkContext<unknown> = {
      get state() {
        return memory.generator;
      },
      set state(state) {
        memory.generator = copyOf(state, 'context.state');
      },
      emitWatermark(time) {
        watermarkMs = Math.max(watermarkMs ?? startOfTime, timeOf(time, 'The watermark'));
      },
      currentProcessingTime: () => context.nowMs,
    };
    return (row) => {
      const timeMs = timeMsOf(row);
      watermarkMs = null;
      settled(generator.onEvent?.(row[0] as In, timeMs, lent));
      settled(generator.onPeriodicEmit?.(lent));
      emit(element(row[0], timeMs, watermarkMs));
    };
  };
}

export function assignWatermarks<In>(flow: Flow, strategy: WatermarkStrategy<In>): Flow {
  const { timestampOf, rule, idleMs } = strategy.parts;
  requireFunction(timestampOf, "A watermark strategy's timestamp assigner");
  const timeMsOf = (row: Row) => timeOf(timestampOf(row[0] as In), "The element's timestamp");
  if (typeof rule !== 'number')
    return flow.step({ label: 'Watermarks', watermark: { idleMs, isGenerated: true } }, generating(rule, timeMsOf));
  return flow.step({ label: 'Watermarks', watermark: { idleMs } }, (emit) => (row) => {
    const timeMs = timeMsOf(row);
    emit(element(row[0], timeMs, timeMs - rule - 1));
  });
}

export interface ProcessShape {
  /** The user's object, and the name of its method for each input. */
  readonly definition: object & { readonly state?: StateDescriptors };
  readonly methods: readonly string[];
  readonly inputs: readonly Flow[];
  readonly keyed: boolean;
  readonly broadcasts?: boolean;
}

/** Stored entries name their state by a hash, so no two of a step's states, its timers' included, may share one. */
export function declarationsOf(state: StateDescriptors, keyed: boolean, member = 'state') {
  const at = callSite();
  const byPrefix = new Map(['$event', '$processing', '$broadcast'].map((name) => [tablePrefix('', 'map', name), name]));
  return Object.entries(state).map(([name, descriptor]) => {
    const declaration = descriptor?.declaration;
    if (!keyed) throw new FreshetError('Only a keyed stream has state.', { at, hint: 'Call keyBy first.' });
    if (!declaration)
      throw new FreshetError(`${member}.${name} is not a declaration.`, {
        at,
        hint: 'Write valueState(), or one of its kin.',
      });
    const prefix = tablePrefix('', 'map', `${declaration.kind}:${name}`);
    if (byPrefix.has(prefix))
      throw new FreshetError(`The state names ${name} and ${byPrefix.get(prefix)} hash alike.`, {
        at,
        hint: `Rename ${name}.`,
      });
    byPrefix.set(prefix, name);
    return [name, declaration] as const;
  });
}

export function process({ definition, methods, inputs, keyed, broadcasts = false }: ProcessShape): Flow {
  const method = (name: string) => (requireFunction(Reflect.get(definition, name), name) as Handler).bind(definition);
  const spec = {
    handlers: methods.map(method),
    onTimer: 'onTimer' in definition ? method('onTimer') : undefined,
    state: declarationsOf(definition.state ?? {}, keyed),
    keyed,
    broadcasts,
  };
  const kept = [...spec.state.map(([name]) => name), ...(broadcasts ? ['the broadcast state'] : [])];
  const state = { keeps: kept.join(', ') || 'timers', until: 'the function clears it, or its TTL passes' };
  const edge = keyed ? 'keyed' : 'forward';
  const [first, ...others] = inputs;
  const operator = first.operator(
    {
      label: 'Process',
      functions: [...methods, 'onTimer'].map((name) => Reflect.get(definition, name)),
      create: (context, site) => new Process(spec, context, site),
      edges: broadcasts ? [edge, 'broadcast'] : inputs.map(() => edge),
      state: keyed || broadcasts ? state : undefined,
    },
    ...others,
  );
  return operator.mainOutput();
}
