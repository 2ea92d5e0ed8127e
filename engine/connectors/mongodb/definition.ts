import { checkColumns, nonStringKeys } from '../../formats/column-check.ts';
import type { ConnectorDefinition } from '../connector.ts';
import { databaseConnector } from '../shared/database-connector.ts';
import type { MongoTable } from './connection.ts';

export const mongodb: ConnectorDefinition = {
  name: 'mongodb',
  modules: [{ path: 'connectors/mongodb/source.ts' }, { path: 'connectors/mongodb/sink.ts' }],
  needsAmazonAuthorities: true,
  standIn: { writesUpserts: true, looksUp: true },
  configure(options, table) {
    checkColumns('mongodb connector', table.fields, nonStringKeys);
    const rowsPerWrite = options.integer('sink.buffer-flush.max-rows', -1) ?? 0;
    const config: MongoTable = {
      table,
      uri: options.required('uri', 'mongodb://localhost:27017'),
      database: options.required('database', 'shop'),
      collection: options.required('collection', 'orders'),
      fetchRows: options.integer('scan.fetch-size', 1) ?? 2048,
      rowsPerWrite: rowsPerWrite > 0 ? rowsPerWrite : 1000,
    };
    // One cursor reads the collection, and is opened again if it times out. Each commit is sent whole.
    options.acceptTuning('scan.partition.strategy', 'scan.partition.size', 'scan.partition.samples');
    options.acceptTuning('scan.cursor.no-timeout', 'filter.handling.policy', 'sink.buffer-flush.interval');
    options.acceptTuning('sink.max-retries', 'sink.retry.interval', 'sink.parallelism', 'sink.delivery-guarantee');
    return databaseConnector(options, table, {
      scan: async (request) => (await import('./source.ts')).openMongoSource(config, request),
      lookup: async (request) => (await import('./source.ts')).openMongoLookup(config, request),
      write: async (request) => (await import('./sink.ts')).openMongoSink(config, request),
    });
  },
};
