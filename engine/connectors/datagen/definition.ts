import type { ConnectorDefinition } from '../connector.ts';
import type { Source, SourceRequest } from '../source.ts';
import { generatedSource } from './generated-source.ts';
import { generatorOf } from './generators.ts';

/** Makes up rows: random values, or sequences. The first sequence to run out ends the table. */
export const datagen: ConnectorDefinition = {
  name: 'datagen',
  configure(options, table) {
    options.acceptTuning('scan.parallelism');
    const generators = table.fields.map((field) => generatorOf(field.type, options.under(`fields.${field.name}.`)));
    const rowsPerSecond = options.integer('rows-per-second', 1) ?? 10_000;
    const rowCount = Math.min(
      options.integer('number-of-rows') ?? Infinity,
      ...generators.map(({ count }) => count ?? Infinity),
    );
    const open = async (request: SourceRequest): Promise<Source> =>
      generatedSource({ generators, rowCount, rowsPerSecond }, request);
    return { source: { changelog: 'append', bounded: rowCount < Infinity, metadata: {}, open } };
  },
};
