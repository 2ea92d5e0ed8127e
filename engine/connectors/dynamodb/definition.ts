import { checkColumns, nonStringKeys } from '../../formats/column-check.ts';
import { FreshetError } from '../../types/errors.ts';
import type { TableRef } from '../../types/table.ts';
import { readAwsLocation } from '../aws/location.ts';
import type { ConnectorDefinition } from '../connector.ts';
import { cached, readCachePolicy } from '../lookup-cache.ts';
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
    const cache = readCachePolicy(options);
    const noScan = new FreshetError(`The DynamoDB table ${table.name} can be looked up, but not scanned.`, {
      at: table.at,
      hint: 'Join it FOR SYSTEM_TIME AS OF a processing time, by its key.',
    });
    return {
      awsTarget: { service: 'dynamodb', name: config.tableName, region: config.location.region },
      source: {
        changelog: 'append',
        bounded: true,
        metadata: {},
        open: () => Promise.reject(noScan),
        lookup: async (request) =>
          cached(await (await import('./lookup.ts')).openDynamoDbLookup(config, request), cache, table, request),
      },
      sink: {
        accepts: 'upsert',
        metadata: {},
        open: async (request) => (await import('./sink.ts')).openDynamoDbSink(config, request),
      },
    };
  },
};
