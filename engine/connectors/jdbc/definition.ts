import type { ConnectorDefinition } from '../connector.ts';
import { databaseConnector } from '../shared/database-connector.ts';
import { readJdbcTable } from './options.ts';

export const jdbc: ConnectorDefinition = {
  name: 'jdbc',
  // A URL that is a reference may be for either database.
  modules: [
    { path: 'connectors/jdbc/mysql.ts', isNeeded: ({ url }) => /^(jdbc:(mysql|mariadb)|\$\{)/.test(url) },
    { path: 'connectors/jdbc/postgres.ts', isNeeded: ({ url }) => /^(jdbc:postgresql|\$\{)/.test(url) },
  ],
  needsAmazonAuthorities: true,
  standIn: { writesUpserts: true, looksUp: true },
  configure(options, table) {
    const config = readJdbcTable(options, table);
    return databaseConnector(options, table, {
      takesFilter: options.choice('filter.handling.policy', ['always', 'never']) !== 'never',
      scan: async (request) => (await import('./source.ts')).openJdbcSource(config, request),
      lookup: async (request) => (await import('./lookup.ts')).openJdbcLookup(config, request),
      write: async (request) => (await import('./sink.ts')).openJdbcSink(config, request),
    });
  },
};
