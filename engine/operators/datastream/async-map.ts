import { mapConcurrently } from '../../types/concurrency.ts';
import { FreshetError } from '../../types/errors.ts';
import { copyOf } from '../../types/plain-data.ts';
import { withinTime } from '../../types/user-code.ts';
import type { Row } from '../../types/value.ts';
import type { Operator, OperatorContext } from '../operator.ts';
import { element } from './elements.ts';
import { forEachElement, type StepSite } from './user-operator.ts';

export interface AsyncMap<In, Out> {
  readonly action: (value: In, signal: AbortSignal) => PromiseLike<Out>;
  readonly capacity: number;
  readonly timeoutMs: number;
  readonly onTimeout: ((value: In) => Out) | undefined;
}

/** Waits for a batch's calls, and emits their results in the order of the input. It stores nothing. */
export function asyncMap<In, Out>(spec: AsyncMap<In, Out>, context: OperatorContext, site: StepSite): Operator {
  const { action, capacity, timeoutMs, onTimeout } = spec;
  let outcomes: ({ value: Out } | { error: unknown })[] = [];

  function timedOut(row: Row): Out {
    if (onTimeout) return onTimeout(copyOf(row[0]) as In);
    throw new FreshetError(`${site.label} got no answer within ${timeoutMs} ms.`, {
      hint: 'Raise its timeout, or give it an onTimeout that returns a stand-in.',
    });
  }

  async function call(row: Row) {
    try {
      const start = (signal: AbortSignal) => action(copyOf(row[0]) as In, signal);
      return { value: copyOf(await withinTime(timeoutMs, start, () => timedOut(row))) };
    } catch (error) {
      return { error };
    }
  }

  return {
    async prepare(_input, batch) {
      outcomes = await mapConcurrently(batch.rows, capacity, call);
    },
    onBatch(_input, batch) {
      forEachElement(batch, { context, site }, (row, index) => {
        const outcome = outcomes[index];
        if ('error' in outcome) throw outcome.error;
        context.output.insert(element(outcome.value, row[1]));
      });
      outcomes = [];
    },
  };
}
