import { parseS3Path } from '../connectors/filesystem/file-store.ts';
import { connectorOf } from '../connectors/registry.ts';
import type { JobGraph, JobNode } from '../runtime/graph/job-graph.ts';
import type { TableRef } from '../types/table.ts';
import { prefixOfLocalPath } from './topology.ts';

/** The names that a deployment gave a job's resources. Functions get them as JSON, and the CLI from the stack's outputs. */
export interface JobResources {
  readonly table: string;
  readonly stateBucket: string;
  readonly outputBucket: string;
  readonly queueUrl: string;
  readonly exchangeArn?: string;
  /** As it was made. Frames are spread and packed by it. */
  readonly exchangeShardCount?: number;
  /** Where a savepoint that was a local file has been uploaded to. */
  readonly savepointUrl?: string;
  /** Set when a new plan takes over only once its tables can be reached. */
  readonly checksTables?: boolean;
  /** Tells the CLI that the functions know `reset --from`. Those of version 0.1 would only drop the state. */
  readonly canReplay?: boolean;
  /** By the name that the script uses: each stream's ARN, and each bucket's real name. */
  readonly streams: Readonly<Record<string, string>>;
  readonly buckets: Readonly<Record<string, string>>;
}

export const resourcesVariable = 'FRESHET_RESOURCES';

/** A stack output holds it as JSON, and is told from others by its first key. */
export interface JobOutput {
  readonly freshetJob: 1;
  readonly name: string;
  readonly resources: JobResources;
  /** Where the `StoredPlan` is. */
  readonly plan: { readonly bucket: string; readonly key: string };
}

/** What was deployed. It is put into the functions' bundle, and kept in S3 for the CLI. */
export interface StoredPlan {
  readonly graph: JobGraph;
  readonly script: string;
  readonly options: Readonly<Record<string, string>>;
  readonly variables?: Readonly<Record<string, string>>;
}

function renamed(names: Readonly<Record<string, string>>, name: string): string | undefined {
  return Object.hasOwn(names, name) ? names[name] : undefined;
}

/** The table as the deployed job has it: local folders are in the job's bucket, and names are the real ones. */
export function deployedTable(table: TableRef, resources: JobResources): TableRef {
  const { filesPath, source } = connectorOf(table);
  if (filesPath !== undefined) {
    const s3 = parseS3Path(filesPath);
    const bucket = s3 ? (renamed(resources.buckets, s3.bucket) ?? s3.bucket) : resources.outputBucket;
    return {
      ...table,
      options: { ...table.options, path: `s3://${bucket}/${s3?.prefix ?? prefixOfLocalPath(filesPath)}` },
    };
  }
  const arn = source?.stream?.kind === 'stream' && renamed(resources.streams, source.stream.name);
  if (!arn) return table;
  const { stream: _name, 'aws.region': _region, ...options } = table.options;
  return { ...table, options: { ...options, 'stream.arn': arn } };
}

export function deployedGraph(graph: JobGraph, resources: JobResources): JobGraph {
  const deployed = (node: JobNode) =>
    'table' in node ? { ...node, table: deployedTable(node.table, resources) } : node;
  return {
    nodes: graph.nodes.map(deployed),
    fallbacks: graph.fallbacks?.map((plan) => ({ ...plan, nodes: plan.nodes.map(deployed) })),
    settings: { ...graph.settings, recoveryPath: resources.savepointUrl ?? graph.settings.recoveryPath },
  };
}
