import { FreshetError } from '../../support/errors.ts';
import { copyOf } from '../../support/plain-data.ts';
import { userFault } from '../../support/user-code.ts';
import { type Batch, kindAt, RowKind } from '../../types/batch.ts';
import { type Key, type Row, startOfTime } from '../../types/value.ts';
import { type GeneratorMemory, isFull, type Operator, type OperatorContext, type RowsTaken } from '../operator.ts';
import { element } from './elements.ts';
import type { StepSite } from './user-operator.ts';

/** Only the steps to and from a table look at the kind, which is otherwise an insert. */
export type Emit = (row: Row, kind?: RowKind) => void;

/** A step that keeps nothing, such as a map. It is given what comes after it. Only a watermark generator uses `memory`. */
export type RowStep = (emit: Emit, context: OperatorContext, memory: GeneratorMemory) => Emit;

export interface Chain {
  readonly steps: readonly { readonly step: RowStep; readonly site: StepSite }[];
  readonly takesElements: boolean;
  readonly emitsElements: boolean;
  /** Set when the last step is a watermark strategy that no source runs. */
  readonly makesWatermarks: boolean;
  /** Set when the last step is the user's own generator, in a source or not. */
  readonly hasGenerator: boolean;
}

function guarded(step: Emit, site: StepSite): Emit {
  return (row, kind) => {
    try {
      step(row, kind);
    } catch (error) {
      throw error instanceof FreshetError && error.at ? error : userFault(error, site.label, site.at);
    }
  };
}

/**
 * Runs steps one into the next. A value is copied as it enters and as it leaves, and is the steps' own in between.
 * A row for which a step throws emits nothing.
 */
export function chainOperator(chain: Chain, context: OperatorContext): Operator {
  const rows: Row[] = [];
  const kinds: RowKind[] = [];
  const copied = (row: Row) => element(copyOf(row[0]), row[1], row[2] as Key);
  const leave: Emit = (row, kind = RowKind.insert) => {
    rows.push(chain.emitsElements ? copied(row) : row);
    kinds.push(kind);
  };
  const memory: GeneratorMemory = {};
  const enter = chain.steps.reduceRight((next, { step, site }) => guarded(step(next, context, memory), site), leave);
  let watermarkMs = startOfTime;

  function run(batch: Batch): RowsTaken {
    for (let i = 0; i < batch.rows.length; i++) {
      const row = batch.rows[i];
      try {
        enter(chain.takesElements ? copied(row) : row, kindAt(batch, i));
        for (let j = 0; j < rows.length; j++) {
          context.output.add(kinds[j], rows[j]);
          if (chain.makesWatermarks) watermarkMs = Math.max(watermarkMs, (rows[j][2] as number | null) ?? startOfTime);
        }
      } catch (error) {
        if (!(error instanceof FreshetError)) throw error;
        context.reject(row, error);
      }
      rows.length = 0;
      kinds.length = 0;
      if (isFull(context.output)) return i + 1;
    }
    return undefined;
  }

  // In a source, each split has a generator's state. Elsewhere each partition has, under the key null.
  const stored = chain.hasGenerator && chain.makesWatermarks ? context.state.value('$generator') : undefined;
  return {
    onBatch(_input, batch) {
      if (!chain.hasGenerator) return run(batch);
      memory.generator = stored ? stored.get(null) : context.split?.generator;
      const taken = run(batch);
      const generator = copyOf(memory.generator, "A watermark generator's state", 'kept');
      if (!stored) Object.assign(context.split ?? {}, { generator });
      else if (generator === undefined) stored.delete(null);
      else stored.set(null, generator);
      return taken;
    },
    usesNullKey: stored !== undefined,
    get ownWatermarkMs() {
      return chain.makesWatermarks ? watermarkMs : undefined;
    },
  };
}
