import type { FunctionEntry } from '../expr/function-entry.ts';
import type { Operator, OperatorContext } from '../operators/operator.ts';
import { FreshetError } from '../support/errors.ts';
import type { CustomCode } from '../types/custom-outline.ts';
import type { Services } from './services.ts';
import type { Source } from './source.ts';

/** `id` is the same each time that these values are written again. */
export type WriteValues = (values: readonly unknown[], id: string, services: Services) => Promise<void>;

/**
 * The user's code that a job graph refers to by name. A graph is plain data, and is stored, so the code travels
 * beside it. Sources and sinks go by their table's name.
 */
export interface Program extends CustomCode {
  readonly functions: Map<string, FunctionEntry>;
  readonly operators: Map<string, (context: OperatorContext) => Operator>;
  readonly sources: Map<string, Source>;
  readonly sinks: Map<string, WriteValues>;
}

export function registeredCode<Code>(all: ReadonlyMap<string, Code> | undefined, noun: string, name: string): Code {
  const code = all?.get(name);
  if (code) return code;
  throw new FreshetError(`The code of the ${noun} '${name}' is not here.`, {
    hint: 'Only a job that registers it has it. If an edit removed it, put it back, and pause the job before you deploy the edit.',
  });
}
