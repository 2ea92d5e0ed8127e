import { wholeMatcher } from '../../expr/java/regex.ts';
import type { Format } from '../../formats/format.ts';
import type { Options } from '../../support/options.ts';
import type { Field } from '../../types/data-type.ts';
import type { TableRef } from '../../types/table.ts';
import { parseHdfsPath, readHdfsUrl } from '../hdfs/options.ts';
import { readFormat } from '../shared/format-option.ts';
import { type QueueAddress, readQueueAddress } from '../sqs/queue-url.ts';
import { type CommitPolicy, type RollingPolicy, readCommitPolicy, readRollingPolicy } from './sink-options.ts';

/** A table of files, with its options read. */
export interface FileTable {
  readonly table: TableRef;
  readonly path: string;
  /** Present if the files are in HDFS: the path by which they are reached. */
  readonly url: string | undefined;
  readonly format: Format;
  /** The columns that are inside the files, and those that are in the folders' names. */
  readonly storedFields: readonly Field[];
  readonly partitionFields: readonly Field[];
  readonly defaultPartitionName: string;
  readonly monitorIntervalMs: number | undefined;
  /** Present if S3 announces new files. With no queue, only a deploy makes it so. */
  readonly notifications: { readonly queue: QueueAddress | undefined } | undefined;
  readonly wantsPath: ((path: string) => boolean) | undefined;
  readonly rolling: RollingPolicy;
  readonly commit: CommitPolicy | undefined;
}

function readPath(options: Options): string {
  const path = options.required('path', 'data/events');
  const scheme = /^([a-z][a-z0-9+.-]+):\/\//i.exec(path)?.[1];
  if (parseHdfsPath(path)) return path;
  if (path !== '' && (scheme === undefined || ['file', 's3', 's3a', 's3n'].includes(scheme))) return path;
  const problem = scheme ? `Paths that start with ${scheme}:// are not supported.` : 'The path is empty.';
  throw options.error('path', problem, 'Give a local path, or one that starts with s3://, hdfs:// or webhdfs://.');
}

function readNotifications(options: Options): FileTable['notifications'] {
  const key = 'source.notifications.queue-url';
  const queue = options.string(key) === undefined ? undefined : readQueueAddress(options, key);
  return (options.boolean('source.notifications') ?? queue) ? { queue } : undefined;
}

export function readFileTable(options: Options, table: TableRef): FileTable {
  const storedFields = table.fields.filter((field) => !table.partitionKeys.includes(field.name));
  const pattern = options.string('source.path.regex-pattern');
  const notifications = readNotifications(options);
  const path = readPath(options);
  const url = readHdfsUrl(options, path);
  if (url && notifications)
    throw options.error('path', 'HDFS sends no notifications.', "Use 'source.monitor-interval' in their place.");
  options.acceptTuning('sink.parallelism', 'sink.shuffle-by-partition.enable', 'source.report-statistics');
  return {
    table,
    path,
    url,
    format: readFormat(options, { ...table, fields: storedFields }, 'files'),
    storedFields,
    partitionFields: table.partitionKeys.flatMap((key) => table.fields.filter((field) => field.name === key)),
    defaultPartitionName: options.string('partition.default-name') ?? '__DEFAULT_PARTITION__',
    monitorIntervalMs: options.durationMs('source.monitor-interval'),
    notifications,
    wantsPath: pattern === undefined ? undefined : wholeMatcher(pattern),
    rolling: readRollingPolicy(options),
    commit: readCommitPolicy(options),
  };
}
