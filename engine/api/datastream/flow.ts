import type { RowStep } from '../../operators/datastream/chain.ts';
import { elementFields } from '../../operators/datastream/elements.ts';
import type { OperatorStep, Relation } from '../../plan/relation.ts';
import { FreshetError } from '../../support/errors.ts';
import { callSite } from '../../support/user-code.ts';
import { type StepTraits, stepAfter } from '../bridge.ts';
import type { Pipeline } from '../pipeline.ts';

type OperatorParts = Omit<OperatorStep, 'kind' | 'at'>;

/** A point in a program's dataflow, with no types. The stream classes are typed fronts for it. */
export class Flow {
  readonly pipeline: Pipeline;
  readonly relation: Relation;
  /** What `name` and `uid` apply to. */
  readonly subject: { name?: string; uid?: string };
  /** All that the last operator emits, if it can have side outputs. */
  readonly tagged: Flow | undefined;

  constructor(pipeline: Pipeline, relation: Relation, subject: Flow['subject'], tagged?: Flow) {
    this.pipeline = pipeline;
    this.relation = relation;
    this.subject = subject;
    this.tagged = tagged;
  }

  step(traits: StepTraits, rows: RowStep): Flow {
    const relation = stepAfter(this.relation, traits, rows);
    return new Flow(this.pipeline, relation, relation.step);
  }

  /** `others` are the operator's further inputs. */
  operator(parts: OperatorParts, ...others: Flow[]): Flow {
    const step: OperatorStep = { kind: 'operator', at: callSite(), ...parts };
    const relation: Relation = { kind: 'user', step, inputs: this.#with(others), fields: elementFields, at: step.at };
    return new Flow(this.pipeline, relation, step);
  }

  /** The main output of an operator that puts each side output's id in the third column. */
  mainOutput(): Flow {
    return new Flow(this.pipeline, this.output(null).relation, this.subject, this);
  }

  output(tag: string | null): Flow {
    const traits = { label: tag === null ? 'Main output' : `Side output ${tag}`, isImplied: tag === null };
    return this.step(traits, (emit) => (row) => {
      if (row[2] === tag) emit(row);
    });
  }

  union(others: readonly Flow[]): Flow {
    return new Flow(this.pipeline, { kind: 'union', inputs: this.#with(others), fields: elementFields }, {});
  }

  #with(others: readonly Flow[]): Relation[] {
    if (others.every((other) => other.pipeline === this.pipeline))
      return [this, ...others].map((flow) => flow.relation);
    throw new FreshetError('These streams belong to different environments.', {
      at: callSite(),
      hint: 'Call getExecutionEnvironment once, and make all sources with it.',
    });
  }
}
