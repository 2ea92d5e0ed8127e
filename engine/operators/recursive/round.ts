// Evaluates the recursive part of a WITH RECURSIVE once for each round, in memory, with the operators of batch mode.
import { compileKeys } from '../../expr/key.ts';
import type { OwnerState } from '../../state/owner-state.ts';
import { PartitionState } from '../../state/partition-state.ts';
import { groupBy } from '../../support/group-by.ts';
import { type Batch, BatchBuilder, sizeOf, sliceBatch } from '../../types/batch.ts';
import { endOfTime, type Key, type Row, startOfTime } from '../../types/value.ts';
import type { Operator, OperatorContext } from '../operator.ts';
import type { OperatorSpec, RoundEdge, RoundStep } from '../specs.ts';

export type CreateOperator = (spec: OperatorSpec, context: OperatorContext) => Operator;

export interface RoundOptions {
  readonly steps: readonly RoundStep[];
  readonly context: OperatorContext;
  readonly create: CreateOperator;
  /** Hears how many rows a step has made so far, and throws if they are too many. */
  readonly checkSize: (rows: number) => void;
}

interface Running {
  readonly operator: Operator;
  readonly state: OwnerState;
  readonly output: BatchBuilder;
  readonly time: { watermarkMs: number };
}

/** These hold nothing once they have emitted, so one instance serves every round. */
const reusable: readonly OperatorSpec['kind'][] = [
  'calc',
  'expand',
  'unnest',
  'union',
  'final-join',
  'final-aggregate',
];

const inserts = (rows: readonly Row[]): Batch => ({ rows, kinds: null });

/** Whether a join can leave out those rows of one side whose key the other side lacks. */
function needsOnlyMatches(spec: OperatorSpec, input: number): boolean {
  if (spec.kind !== 'final-join' || spec.type === 'full') return false;
  return input === 1 ? spec.type !== 'right' : ['inner', 'right', 'semi'].includes(spec.type);
}

export class Round {
  readonly #options: RoundOptions;
  readonly #running = new Map<RoundStep, Running>();
  readonly #keyReaders = new Map<RoundEdge, (batch: Batch) => Key[]>();
  /** The rows of inputs that are the same in every round, by the key of the join that reads them. */
  readonly #indexes = new Map<RoundEdge, Map<Key, Row[]>>();

  constructor(options: RoundOptions) {
    this.#options = options;
    for (const step of options.steps) {
      if (step.kind !== 'operator') continue;
      this.#running.set(step, this.#start(step.spec));
      for (const edge of step.inputs) if (edge.key) this.#keyReaders.set(edge, compileKeys(edge.types, edge.key));
    }
  }

  /** `inputs[0]` has the rows that the last round added. The others must not change between calls. */
  run(inputs: readonly (readonly Row[])[]): readonly Row[] {
    const results: (readonly Row[])[] = [];
    for (const step of this.#options.steps) {
      if (step.kind !== 'operator') results.push(step.kind === 'input' ? inputs[step.index] : step.rows);
      else
        results.push(
          this.#evaluate(
            step,
            step.inputs.map((_, input) => this.#rowsFor(step, input, results)),
          ),
        );
    }
    return results[results.length - 1];
  }

  /** A join with a table that never changes takes only the rows that could match, so a round costs what it adds. */
  #rowsFor({ spec, inputs }: RoundStep & { kind: 'operator' }, input: number, results: readonly (readonly Row[])[]) {
    const [edge, other] = [inputs[input], inputs[1 - input]];
    const isConstant = ({ from }: RoundEdge) => {
      const step = this.#options.steps[from];
      return step.kind === 'input' && step.index > 0;
    };
    const rows = results[edge.from];
    if (!isConstant(edge) || !needsOnlyMatches(spec, input) || isConstant(other)) return rows;
    let index = this.#indexes.get(edge);
    if (!index) {
      const keys = this.#keysOf(edge, rows);
      let next = 0;
      index = groupBy(rows, () => keys[next++]);
      this.#indexes.set(edge, index);
    }
    return [...new Set(this.#keysOf(other, results[other.from]))].flatMap((key) => index.get(key) ?? []);
  }

  #keysOf(edge: RoundEdge, rows: readonly Row[]): readonly Key[] {
    return this.#keyReaders.get(edge)?.(inserts(rows)) ?? [];
  }

  #evaluate(step: RoundStep & { kind: 'operator' }, inputs: readonly (readonly Row[])[]): readonly Row[] {
    const { operator, state, output, time } = this.#running.get(step) ?? this.#start(step.spec);
    if (!reusable.includes(step.spec.kind)) this.#running.delete(step);
    const made = new BatchBuilder();
    const collect = () => {
      made.addAll(output.take());
      this.#options.checkSize(made.size);
    };
    time.watermarkMs = startOfTime;
    for (const [input, rows] of inputs.entries()) {
      const [batch, keys] = [inserts(rows), this.#keysOf(step.inputs[input], rows)];
      for (let taken = 0; taken < rows.length; collect()) {
        const rest = taken === 0 ? batch : sliceBatch(batch, taken);
        taken += operator.onBatch(input, rest, taken === 0 ? keys : keys.slice(taken)) ?? sizeOf(rest);
      }
    }
    operator.flush?.();
    time.watermarkMs = endOfTime;
    while (state.eventTimers.earliestMs <= endOfTime) {
      const timeMs = state.eventTimers.earliestMs;
      const key = state.eventTimers.take();
      while (operator.onTimer?.(key, timeMs, 'event') === 'unfinished') collect();
      if (output.size >= 4096) collect();
    }
    operator.flush?.();
    collect();
    return made.take().rows;
  }

  /** A row that fails would leave out all that follows from it, so it is never set aside. */
  #start(spec: OperatorSpec): Running {
    const { context, create } = this.#options;
    const running = {
      state: new PartitionState().owner('round'),
      output: new BatchBuilder(),
      time: { watermarkMs: startOfTime },
    };
    const operator = create(spec, {
      timeZone: context.timeZone,
      functions: context.functions,
      get nowMs() {
        return context.nowMs;
      },
      get watermarkMs() {
        return running.time.watermarkMs;
      },
      state: running.state,
      output: running.output,
      late: () => {},
      reject: (_row, error) => {
        throw error;
      },
    });
    return { ...running, operator };
  }
}
