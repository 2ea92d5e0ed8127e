import type { Row } from '../../types/value.ts';
import type { ConnectorDefinition } from '../connector.ts';
import { type Generator, generatedSource } from '../datagen/generated-source.ts';
import { valueAt } from '../shared/decoded-rows.ts';
import type { Lookup, LookupRequest } from '../source.ts';
import { readRecipe } from './options.ts';

/** Makes up one row for each key, with that key in it. */
function madeUpLookup(generators: readonly Generator[], request: LookupRequest): Lookup {
  const { columns, keyFields, services, timeZone } = request;
  function rowFor(key: Row, index: number): Row {
    const moment = { index, nowMs: services.nowMs(), timeZone };
    const whole = generators.map((generator, field) => key[keyFields.indexOf(field)] ?? generator.next(moment));
    return columns.map((column) => (column.kind === 'physical' ? valueAt(whole, column.path) : null));
  }
  return { find: async (keys) => keys.map((key, index) => [rowFor(key, index)]) };
}

/** Makes up rows from flink-faker's expressions. */
export const faker: ConnectorDefinition = {
  name: 'faker',
  modules: [{ path: 'connectors/faker/generators.ts' }],
  standIn: { looksUp: true, needsNoServer: true },
  configure(options, table) {
    const recipes = table.fields.map(({ name, type }) => readRecipe(type, options.under(`fields.${name}.`)));
    // Published scripts give expressions for computed columns too. A stored column that lacks one has been refused.
    const isStored = (key: string) => table.fields.some(({ name }) => key.startsWith(`fields.${name}.`));
    const isOfColumn = (key: string) => /^fields\..+\.(expression|null-rate|length)$/.test(key);
    options.acceptTuning(...options.keys().filter((key) => isOfColumn(key) && !isStored(key)));
    const rowsPerSecond = options.integer('rows-per-second', 1) ?? 10_000;
    const rowCount = options.integer('number-of-rows') ?? Infinity;
    const load = async ({ services }: Pick<LookupRequest, 'services'>) =>
      (await import('./generators.ts')).generatorsOf(recipes, (text) => services.print(`Warning: ${text}\n`, 'stderr'));
    return {
      source: {
        changelog: 'append',
        bounded: rowCount < Infinity,
        metadata: {},
        open: async (request) => generatedSource({ generators: await load(request), rowCount, rowsPerSecond }, request),
        lookup: async (request) => madeUpLookup(await load(request), request),
      },
    };
  },
};
