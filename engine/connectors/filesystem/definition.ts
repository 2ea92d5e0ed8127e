import { BIGINT, notNull, STRING, timestampLtzType } from '../../types/data-type.ts';
import type { ConnectorDefinition } from '../connector.ts';
import { parseHdfsPath } from '../hdfs/options.ts';
import { queueReadingPrices } from '../sqs/queue-url.ts';
import { parseS3Path, prefixOfLocalPath } from './file-store.ts';
import { readFileTable } from './options.ts';
import { commitWarnings } from './sink-options.ts';

const fileMetadata = {
  'file.path': notNull(STRING),
  'file.name': notNull(STRING),
  'file.size': notNull(BIGINT),
  'file.modification-time': notNull(timestampLtzType(3)),
};

const isOfNotifications = (key: string) => key.startsWith('source.notifications');

export const filesystem: ConnectorDefinition = {
  name: 'filesystem',
  modules: [
    {
      path: 'connectors/filesystem/notifications.ts',
      isNeeded: (options) => Object.keys(options).some(isOfNotifications),
    },
    { path: 'connectors/hdfs/files.ts', isNeeded: ({ path = '' }) => parseHdfsPath(path) !== undefined },
  ],
  namingOptions: ['path', 'source.notifications.queue-url'],
  resource: {
    kind: 'bucket',
    keys: ['path'],
    named({ name, options }, bucket) {
      const { path = name } = options;
      return { ...options, path: `s3://${bucket}/${parseS3Path(path)?.prefix ?? prefixOfLocalPath(path)}` };
    },
  },
  standIn: { isFiles: true },
  boundedOptions: ({ 'source.monitor-interval': _interval, ...options }) => ({
    ...options,
    ...(Object.keys(options).some(isOfNotifications) && { 'source.notifications': 'false' }),
  }),
  configure(options, table) {
    const config = readFileTable(options, table);
    const changelog = options.choice('source.changelog-mode', ['upsert']) ?? config.format.changelog;
    return {
      filesPath: config.path,
      filesUrl: config.url,
      source: {
        changelog,
        knowsRanges: changelog === 'append' && config.format.knowsRanges,
        dollarsPerMonth: config.notifications && queueReadingPrices.dollarsPerMonth,
        bounded: config.monitorIntervalMs === undefined && !config.notifications,
        pushed: config.notifications && { kind: 'notifications', queue: config.notifications.queue?.resource },
        metadata: { ...config.format.metadata, ...fileMetadata },
        open: async (request) => (await import('./source.ts')).openFileSource(config, request),
        lookup: table.standsIn?.looksUp
          ? async (request) => (await import('./lookup.ts')).openFileLookup(config, request)
          : undefined,
      },
      sink: {
        accepts: config.format.changelog,
        metadata: {},
        canOverwrite: true,
        holdsRows: true,
        gathersBy: config.rolling.compacts ? table.partitionKeys : undefined,
        warnings: (time) => commitWarnings(table, config.commit, time),
        needsCommitter: config.commit?.trigger === 'partition-time' && table.partitionKeys.length > 0,
        open: async (request) => (await import('./sink.ts')).openFileSink(config, request),
      },
    };
  },
};
