import { FreshetError, type Place } from '../../support/errors.ts';
import { userFault } from '../../support/user-code.ts';
import type { Batch } from '../../types/batch.ts';
import type { Row } from '../../types/value.ts';
import { isFull, type Operator, type OperatorContext } from '../operator.ts';

/** What the program said of a step, for errors. */
export interface StepSite {
  readonly label: string;
  readonly at: Place;
  readonly isBatch: boolean;
}

export function missingCode(what: string): FreshetError {
  return new FreshetError(`The job's plan runs ${what}, which its program does not define.`, {
    hint: 'The program must build the same job each time. If it was edited, put the step back, and pause the job before you deploy the edit.',
  });
}

/** A step that is gone fails only when it has work, so that a job whose edit removed it can still come to rest. */
export function userOperator(code: string, context: OperatorContext): Operator {
  const make = context.operators?.get(code);
  if (make) return make(context);
  const refuse = () => {
    throw missingCode(`the step ${code}`);
  };
  return { onBatch: refuse, onTimer: refuse };
}

export function rejectElement(context: OperatorContext, site: StepSite, row: Row, error: unknown): void {
  context.reject(row, userFault(error, site.label, site.at));
}

/** Handles each row, and rejects those for which the user's code throws. With `fansOut`, it gives the `RowsTaken`. */
export function forEachElement(
  batch: Batch,
  { context, site, fansOut }: { context: OperatorContext; site: StepSite; fansOut?: boolean },
  handle: (row: Row, index: number) => void,
): number {
  for (let i = 0; i < batch.rows.length; i++) {
    try {
      handle(batch.rows[i], i);
    } catch (error) {
      rejectElement(context, site, batch.rows[i], error);
    }
    if (fansOut && isFull(context.output)) return i + 1;
  }
  return batch.rows.length;
}
