import { checkColumns, nonStringKeys } from '../../formats/column-check.ts';
import type { TableRef } from '../../types/table.ts';
import { readAwsLocation } from '../aws/location.ts';
import type { ConnectorDefinition } from '../connector.ts';
import { databaseConnector } from '../database-connector.ts';
import type { AwsLocation } from '../services.ts';

export interface DynamoDbTable {
  readonly table: TableRef;
  readonly tableName: string;
  readonly location: AwsLocation;
  readonly ignoresNulls: boolean;
}

export const dynamodb: ConnectorDefinition = {
  name: 'dynamodb',
  configure(options, table) {
    checkColumns('dynamodb connector', table.fields, nonStringKeys);
    const config: DynamoDbTable = {
      table,
      tableName: options.required('table-name', 'orders'),
      location: readAwsLocation(options),
      ignoresNulls: options.boolean('sink.ignore-nulls') ?? false,
    };
    const connector = databaseConnector(options, table, {
      lookup: async (request) => (await import('./lookup.ts')).openDynamoDbLookup(config, request),
      write: async (request) => (await import('./sink.ts')).openDynamoDbSink(config, request),
    });
    return { ...connector, awsTarget: { service: 'dynamodb', name: config.tableName, region: config.location.region } };
  },
};
