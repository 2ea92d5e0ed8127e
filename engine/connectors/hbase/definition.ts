import { timestampLtzType } from '../../types/data-type.ts';
import type { ConnectorDefinition } from '../connector.ts';
import { databaseConnector } from '../shared/database-connector.ts';
import { readHbaseTable, rowKeysOf } from './options.ts';

const definition: Omit<ConnectorDefinition, 'name'> = {
  modules: [{ path: 'connectors/hbase/source.ts' }, { path: 'connectors/hbase/sink.ts' }],
  standIn: { writesUpserts: true, looksUp: true },
  impliedKey: rowKeysOf,
  configure(options, table) {
    const config = readHbaseTable(options, table);
    return databaseConnector(options, table, {
      writableMetadata: { timestamp: timestampLtzType(3) },
      scan: async (request) => (await import('./source.ts')).openHbaseSource(config, request),
      lookup: async (request) => (await import('./source.ts')).openHbaseLookup(config, request),
      write: async (request) => (await import('./sink.ts')).openHbaseSink(config, request),
    });
  },
};

/** Flink names its connector for the version of HBase's client. */
export const hbaseConnectors: readonly ConnectorDefinition[] = ['hbase-2.2', 'hbase-2.6'].map((name) => ({
  ...definition,
  name,
}));
