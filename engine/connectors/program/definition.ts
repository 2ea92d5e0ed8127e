import { missingCode } from '../../operators/datastream/user-operator.ts';
import { inRuns } from '../../support/concurrency.ts';
import type { Row } from '../../types/value.ts';
import type { ConnectorDefinition } from '../connector.ts';
import type { Services } from '../services.ts';
import type { Sink } from '../sink.ts';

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
