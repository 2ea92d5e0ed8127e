import { BYTES, STRING } from '../../types/data-type.ts';
import type { CatalogDefinition } from '../catalog.ts';
import type { ConnectorDefinition } from '../connector.ts';
import { grantsOf } from './grants.ts';
import { propertyKey, readCatalog, readIcebergTable } from './options.ts';

const catalog: CatalogDefinition = {
  type: 'iceberg',
  configure(options) {
    const config = readCatalog(options);
    return {
      defaultDatabase: options.string('default-database') ?? 'default',
      open: async (services) => (await import('./catalog.ts')).openIcebergCatalog(config, services),
    };
  },
  connectorOptions({ type: _type, ...ofCatalog }, { database, name }, { options: own }) {
    // Any key can be a table's property, and the connector refuses those that it does not know.
    const properties = Object.entries(own).map(([key, value]) => [
      propertyKey.test(key) || /^(compaction|expire-snapshots)-enabled$/.test(key) ? key : `table-default.${key}`,
      value,
    ]);
    const place = { 'catalog-database': database, 'catalog-table': name };
    return { ...ofCatalog, ...Object.fromEntries(properties), connector: 'iceberg', ...place };
  },
};

export const iceberg: ConnectorDefinition = {
  name: 'iceberg',
  catalog,
  modules: [
    { path: 'connectors/iceberg/catalog.ts', isNeeded: () => false },
    { path: 'connectors/iceberg/source.ts' },
    { path: 'connectors/iceberg/sink.ts' },
    { path: 'formats/parquet/decoder.ts' },
    { path: 'connectors/aws/request-signer.ts' },
  ],
  namingOptions: ['warehouse', 'warehouse-location', 'location'],
  standIn: { writesUpserts: true },
  boundedOptions(options) {
    const kept = Object.entries(options).filter(([key]) => options.streaming !== 'true' || !/^start/.test(key));
    return { ...Object.fromEntries(kept), streaming: 'false' };
  },
  configure(options, table) {
    const config = readIcebergTable(options, table);
    return {
      awsGrants: (use) => grantsOf(config, use === 'sink'),
      source: {
        changelog: 'append',
        bounded: !config.stream,
        metadata: {},
        takesFilter: true,
        knowsRanges: true,
        open: async (request) => (await import('./source.ts')).openIcebergSource(config, request),
      },
      sink: {
        accepts: 'upsert',
        metadata: {},
        canOverwrite: true,
        holdsRows: true,
        needsCommitter: true,
        committerFields: [
          { name: 'writer', type: STRING },
          { name: 'files', type: BYTES },
        ],
        open: async (request) => (await import('./sink.ts')).openIcebergSink(config, request),
      },
    };
  },
};
