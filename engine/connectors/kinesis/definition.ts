import { type DataType, notNull, timestampLtzType } from '../../types/data-type.ts';
import { assumedRoleModule, awsNamingOptions } from '../aws/location.ts';
import type { ConnectorDefinition } from '../connector.ts';
import { untilLatest } from '../shared/bounded-mode.ts';
import { readFormat } from '../shared/format-option.ts';
import { readKinesisTable } from './options.ts';

const shortText: DataType = { kind: 'VARCHAR', length: 128, nullable: false };
const recordMetadata = { timestamp: notNull(timestampLtzType(3)), 'shard-id': shortText, 'sequence-number': shortText };

const boundedRefusal = {
  reason: 'its scan has an end, and a mapping has none',
  hint: "Remove 'scan.bounded.mode', or run the job with `freshet run`.",
};

const streamKeys = ['stream', 'stream.arn'];

export const kinesis: ConnectorDefinition = {
  name: 'kinesis',
  hasRecordTime: true,
  modules: [assumedRoleModule],
  namingOptions: [...streamKeys, ...awsNamingOptions, 'source.efo.consumer.name', 'scan.stream.efo.consumername'],
  resource: {
    kind: 'stream',
    keys: streamKeys,
    named({ options: { stream: _name, 'stream.arn': _arn, 'aws.region': _region, ...options } }, name) {
      return { ...options, [name.startsWith('arn:') ? 'stream.arn' : 'stream']: name };
    },
  },
  boundedOptions: (options) =>
    Object.fromEntries(
      Object.entries(untilLatest(options)).filter(([key]) => !/^(source\.init\.|scan\.stream\.initpos)/.test(key)),
    ),
  configure(options, table) {
    const config = readKinesisTable(options, readFormat(options, table, 'messages'));
    const { name, arn } = config.stream;
    const { role, region } = config.location;
    if (role && config.stream.consumerName !== undefined) {
      const message = 'Enhanced fan-out does not go with an assumed role.';
      throw options.error('aws.credentials.provider', message, 'Poll the stream, or share it by a resource policy.');
    }
    if (table.partitionKeys.length > 0)
      options.refuse('sink.partitioner', 'The columns of PARTITIONED BY make the key.');
    return {
      awsAccess: {
        resource: { service: 'kinesis', type: 'stream', name, arn, region },
        role: role?.arn,
        // Reading is granted along with the stream's mapping.
        actions: { sink: ['kinesis:PutRecords'], check: ['kinesis:ListShards'] },
      },
      localFiles: config.format.file === undefined ? [] : [config.format.file],
      sink: {
        accepts: config.format.changelog,
        metadata: {},
        dollarsPerMillionRows: 0.014,
        open: async (request) => (await import('./sink.ts')).openKinesisSink(config, table, request),
      },
      source: {
        changelog: config.format.changelog,
        bounded: config.end !== undefined,
        start: `${config.start} ${config.stream.startMs}`,
        notDeployable: config.end === undefined ? undefined : boundedRefusal,
        // A mapping cannot assume a role, so the functions then read the stream themselves.
        stream: role ? undefined : config.stream,
        startHint: "Unless `source.init.position` is `TRIM_HORIZON`, records from before the job's start are left out.",
        metadata: { ...config.format.metadata, ...recordMetadata },
        open: async (request) => (await import('./source.ts')).openKinesisSource(config, request),
      },
    };
  },
};
