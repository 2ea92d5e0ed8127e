import { wholeMatcher } from '../../expr/java/regex.ts';
import type { Options } from '../../support/options.ts';
import { INT, STRING, timestampLtzType } from '../../types/data-type.ts';
import { arrayType, mapType } from '../../types/kinds.ts';
import { checkColumns, nonStringKeys } from '../column-check.ts';
import type { FormatDefinition } from '../format.ts';
import { readJsonOptions } from '../json/options.ts';
import { type CdcOptions, readChangeOptions, refuseUpsertSink } from './options.ts';

const text = (...path: string[]) => ({ type: STRING, path });
const time = (unitMs: number, ...path: string[]) => ({ type: timestampLtzType(3), path, unitMs });

function debezium(options: Options) {
  const schemaIncluded = options.boolean('schema-include') ?? false;
  const root = schemaIncluded ? ['payload'] : [];
  const metadata = {
    schema: text('schema'),
    'ingestion-timestamp': time(1, ...root, 'ts_ms'),
    'source.timestamp': time(1, ...root, 'source', 'ts_ms'),
    'source.database': text(...root, 'source', 'db'),
    'source.schema': text(...root, 'source', 'schema'),
    'source.table': text(...root, 'source', 'table'),
    'source.properties': { type: mapType(STRING, STRING), path: [...root, 'source'] },
  };
  return { schemaIncluded, metadata };
}

function canal(options: Options) {
  const filters = ['database', 'table'].flatMap((key) => {
    const pattern = options.string(`${key}.include`);
    return pattern === undefined ? [] : [[key, wholeMatcher(pattern)] as const];
  });
  const metadata = {
    database: text('database'),
    table: text('table'),
    'sql-type': { type: mapType(STRING, INT), path: ['sqlType'] },
    'pk-names': { type: arrayType(STRING), path: ['pkNames'] },
    'ingestion-timestamp': time(1, 'ts'),
    'event-timestamp': time(1, 'es'),
  };
  return { filters, metadata };
}

function maxwell() {
  const metadata = {
    database: text('database'),
    table: text('table'),
    'primary-key-columns': { type: arrayType(STRING), path: ['primary_key_columns'] },
    'ingestion-timestamp': time(1000, 'ts'),
  };
  return { metadata };
}

const dialects = { debezium, canal, maxwell };

function cdcFormat(dialect: CdcOptions['dialect']): FormatDefinition {
  const name = `${dialect}-json`;
  return {
    name,
    modules: [{ path: 'formats/cdc/codec.ts' }],
    configure(options, fields, primaryKey) {
      const settings: CdcOptions = {
        ...readJsonOptions(options),
        ...readChangeOptions(options, primaryKey),
        ...dialects[dialect](options),
        dialect,
      };
      checkColumns(name, fields, nonStringKeys);
      return {
        changelog: settings.changelog,
        extension: '.json',
        metadata: Object.fromEntries(Object.entries(settings.metadata).map(([key, { type }]) => [key, type])),
        decoder: async (request) => (await import('./codec.ts')).cdcDecoder(fields, settings, request),
        async encoder() {
          refuseUpsertSink(options, settings);
          if (settings.schemaIncluded)
            throw options.error('schema-include', 'Events cannot be written with their schema.', 'Remove the option.');
          return (await import('./codec.ts')).cdcEncoder(fields, settings);
        },
      };
    },
  };
}

export const cdcFormats: readonly FormatDefinition[] = [
  cdcFormat('debezium'),
  cdcFormat('canal'),
  cdcFormat('maxwell'),
];
