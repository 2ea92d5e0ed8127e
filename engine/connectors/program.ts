import type { FunctionEntry } from '../expr/function-entry.ts';
import { missingCode } from '../operators/datastream/user-operator.ts';
import type { Operator, OperatorContext } from '../operators/operator.ts';
import { inRuns } from '../types/concurrency.ts';
import type { CustomCode } from '../types/custom-outline.ts';
import { FreshetError } from '../types/errors.ts';
import type { Row } from '../types/value.ts';
import type { ConnectorDefinition } from './connector.ts';
import type { Services } from './services.ts';
import type { Sink } from './sink.ts';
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

const heldValuesMax = 10_000;
/** The user's function is awaited for each value in turn. */
const valuesPerPart = 100;

function sinkOf(name: string, services: Services): Sink<unknown[]> {
  return {
    async writer() {
      let held: unknown[] = [];
      return {
        write(batch) {
          for (const row of batch.rows as readonly Row[]) held.push(row[0]);
        },
        async takeEffects() {
          const effects = inRuns(held, { count: valuesPerPart });
          held = [];
          return effects;
        },
        get full() {
          return held.length > heldValuesMax;
        },
      };
    },
    partLimits: { count: 1 },
    async publish(effects, { writer, epoch, offset }) {
      const write = services.program?.sinks.get(name);
      if (!write) throw missingCode(`the sink ${name}`);
      await write(effects.flat(), offset ? `${writer}-${epoch}-${offset}` : `${writer}-${epoch}`, services);
    },
  };
}

/** Stands for a program's own sources and sinks. Their one column holds the element. */
export const programConnector: ConnectorDefinition = {
  name: '$program',
  configure(options, { name }) {
    options.acceptTuning('resumable');
    const open = async ({ services }: { services: Services }) => {
      const source = services.program?.sources.get(name);
      if (!source) throw missingCode(`the source ${name}`);
      return source;
    };
    return {
      source: { changelog: 'append', bounded: true, metadata: {}, open },
      sink: { accepts: 'append', metadata: {}, open: async ({ services }) => sinkOf(name, services) },
    };
  },
};
