// What a job needs on AWS. The construct builds it, the simulation wires it up, and `explain` prices it.

import type { ResourceKind, StreamLocation } from '../connectors/connector.ts';
import { parseS3Path, prefixOfLocalPath } from '../connectors/filesystem/file-store.ts';
import { connectorOf, sinkOf, sourceOf } from '../connectors/registry.ts';
import type { JobGraph } from '../runtime/graph/job-graph.ts';
import { batchingSecondsOf, layoutOf } from '../runtime/graph/layout.ts';
import type { Layout } from '../runtime/graph/settings.ts';
import { cutIntoStages, pushedSourceOf, type Stage, type StageNode, sourceStagesOf } from '../runtime/graph/stages.ts';
import { requireOneReaderPerQueue } from '../runtime/sources/one-reader.ts';
import { FreshetError } from '../support/errors.ts';
import type { TableRef } from '../types/table.ts';
import { type PushedSource, pushedSourcesOf } from './pushed-sources.ts';

export type HandlerName = 'source' | 'keyed' | 'wake' | 'sweep';

export type Trigger =
  | { readonly kind: 'stream'; readonly stream: StreamLocation }
  | { readonly kind: 'pushed'; readonly source: PushedSource }
  | { readonly kind: 'exchange' | 'queue' }
  | { readonly kind: 'schedule'; readonly everyMinutes: number };

export interface FunctionPlan {
  readonly handler: HandlerName;
  readonly triggers: readonly Trigger[];
  /** The stages whose steps it may run. */
  readonly stages: readonly Stage[];
}

/** Files that a stage reads or writes. With no bucket, they are in the job's own. */
export interface FileUse {
  readonly bucket: string | undefined;
  readonly prefix: string;
  readonly access: 'read' | 'write' | 'overwrite';
}

export interface TableUse {
  readonly table: TableRef;
  readonly use: 'source' | 'sink' | 'lookup';
}

export interface Topology {
  readonly layout: Layout;
  readonly stages: readonly Stage[];
  /** The sources that mappings deliver. */
  readonly streams: readonly StreamLocation[];
  readonly topics: readonly StreamLocation[];
  readonly pushed: readonly PushedSource[];
  /** What frames travel on, if there are any. */
  readonly exchange: 'stream' | 'queue';
  readonly functions: readonly FunctionPlan[];
  readonly alarms: 'one' | 'separate';
  /** Whether Lambda writes its own lines for an invocation that goes well. For the sweep, it always does. */
  readonly logsEachStep: boolean;
  /** How long a stream's mapping gathers records before it invokes. */
  readonly batchingSeconds: number;
  /** Where the job's savepoint is, if that is in S3 already. */
  readonly savepoint: FileUse | undefined;
}

export const deadLetterPrefix = '_dead-letters';
/** Where the last files of a removed table go, if its own folder can no longer be written. */
export const removedFilesPrefix = '_removed';
export const sweepMinutes = 5;

export function streamOf(stage: Stage): StreamLocation | undefined {
  const [node] = stage.nodes;
  return node.kind === 'source' ? sourceOf(node.table).stream : undefined;
}

/** Where in S3 a deployed job has the table's files. */
export function locate(table: TableRef): Omit<FileUse, 'access'> | undefined {
  const { filesPath: path, filesUrl } = connectorOf(table);
  if (path === undefined || filesUrl) return undefined;
  return parseS3Path(path) ?? { bucket: undefined, prefix: prefixOfLocalPath(path) };
}

export interface NamedResource {
  readonly kind: ResourceKind;
  readonly name: string;
  readonly arn?: string;
  readonly region?: string;
}

/** The stream, table or bucket that a table's options name. */
export function resourceOf(table: TableRef): NamedResource | undefined {
  const bucket = locate(table)?.bucket;
  if (bucket !== undefined) return { kind: 'bucket', name: bucket };
  const resource = connectorOf(table).awsAccess?.resource;
  return resource && { ...resource, kind: resource.type };
}

/** The tables that the mapping of a stream or topic feeds. */
export function tablesReading({ stages }: Pick<Topology, 'stages'>, streamName: string): TableRef[] {
  return sourceStagesOf(stages).flatMap((stage) => {
    const [node] = stage.nodes;
    return node.kind === 'source' && streamOf(stage)?.name === streamName ? node.table : [];
  });
}

function fileUseOf(node: StageNode): FileUse[] {
  const owner = node.kind === 'committer' ? node.sink : node;
  const [{ table, use } = {}] = tableUseOf(owner);
  const place = table && use !== 'lookup' ? locate(table) : undefined;
  if (!place) return [];
  if (owner.kind !== 'sink') return [{ ...place, access: 'read' }];
  return [{ ...place, access: owner.overwrite ? 'overwrite' : 'write' }];
}

function tableUseOf(node: StageNode): TableUse[] {
  if (node.kind === 'source' || node.kind === 'sink') return [{ table: node.table, use: node.kind }];
  if (node.kind === 'committer') return sinkOf(node.sink.table).committerFields ? tableUseOf(node.sink) : [];
  if (node.kind !== 'operator' || !('target' in node.spec)) return [];
  const { table, nearestCount } = node.spec.target;
  // A vector search scans its table.
  return [{ table, use: nearestCount === undefined ? 'lookup' : 'source' }];
}

export function tableUsesOf(stages: readonly Stage[]): TableUse[] {
  return stages.flatMap(({ nodes }) => nodes).flatMap(tableUseOf);
}

export function tablesOf(stages: readonly Stage[]): TableRef[] {
  return tableUsesOf(stages).map(({ table }) => table);
}

export function fileUsesOf(stages: readonly Stage[]): FileUse[] {
  return stages.flatMap((stage) => stage.nodes).flatMap(fileUseOf);
}

export function readsFiles(stages: readonly Stage[]): boolean {
  return tableUsesOf(stages).some(({ table, use }) => use === 'source' && connectorOf(table).filesPath !== undefined);
}

/** For each table whose connector says that a deployed job cannot read it. */
export function deployRefusals({ nodes }: JobGraph): FreshetError[] {
  return nodes.flatMap(tableUseOf).flatMap(({ table, use }) => {
    const refusal = use === 'sink' ? undefined : connectorOf(table).source?.notDeployable;
    if (!refusal) return [];
    const { name, at } = table;
    return new FreshetError(`A deployed job cannot read ${name}, because ${refusal.reason}.`, {
      at,
      hint: refusal.hint,
    });
  });
}

/** Throws for a job that can only run embedded. */
export function requireDeployable(graph: JobGraph): void {
  requireOneReaderPerQueue(graph);
  const [refusal] = deployRefusals(graph);
  if (refusal) throw refusal;
  for (const { table, use } of graph.nodes.flatMap(tableUseOf)) {
    const { name, at } = table;
    const place = use === 'source' ? locate(table) : undefined;
    if (!place || place.bucket !== undefined) continue;
    throw new FreshetError(`A deployed job cannot read the local files of ${name}.`, {
      at: table.optionPlaces?.path ?? at,
      hint: "Copy them to S3, and give a path that starts with 's3://'.",
    });
  }
}

/** Tables on one stream share its mapping, which must start early enough for all of them. */
function streamsOf(stages: readonly Stage[]): StreamLocation[] {
  const streams = new Map<string, StreamLocation>();
  for (const stream of sourceStagesOf(stages).flatMap((stage) => streamOf(stage) ?? [])) {
    const other = streams.get(stream.name) ?? stream;
    if (other.cluster?.servers !== stream.cluster?.servers) {
      throw new FreshetError(`A deployed job cannot read two streams or topics that are both named ${stream.name}.`, {
        hint: 'If they are one topic, spell its brokers alike in both tables.',
      });
    }
    if (stream.arn && other.arn && stream.arn !== other.arn) {
      throw new FreshetError(`A deployed job cannot read two streams that are both named ${stream.name}.`, {
        hint: 'Read each in a job of its own.',
      });
    }
    const starts = [other.startMs, stream.startMs];
    const startMs = starts.every((ms) => ms !== undefined) ? Math.min(...starts) : undefined;
    streams.set(stream.name, {
      ...stream,
      arn: stream.arn ?? other.arn,
      consumerName: stream.consumerName ?? other.consumerName,
      startMs,
    });
  }
  return [...streams.values()];
}

export function alarmsKindOf(graph: JobGraph): Topology['alarms'] {
  const { alarms, layout } = graph.settings;
  return alarms ?? (layout !== undefined && layoutOf(graph) !== 'kinesis' ? 'one' : 'separate');
}

export function topologyOf(graph: JobGraph): Topology {
  const stages = cutIntoStages(graph);
  const streams = streamsOf(stages);
  const pushed = pushedSourcesOf(stages);
  const keyed = stages.filter((stage) => stage.fedBy === 'exchange');
  const layout = layoutOf(graph, stages);
  const functions: FunctionPlan[] = [
    {
      handler: 'source',
      triggers: [
        ...streams.map((stream): Trigger => ({ kind: 'stream', stream })),
        ...pushed.map((source): Trigger => ({ kind: 'pushed', source })),
      ],
      stages: stages.filter((stage) => stage.fedBy === 'mapping' || stage.fedBy === 'sources' || pushedSourceOf(stage)),
    },
    {
      handler: 'keyed',
      triggers: layout === 'kinesis' ? [{ kind: 'exchange' }] : [],
      stages: keyed,
    },
    { handler: 'wake', triggers: [{ kind: 'queue' }], stages },
    { handler: 'sweep', triggers: [{ kind: 'schedule', everyMinutes: sweepMinutes }], stages: [] },
  ];
  const saved = parseS3Path(graph.settings.recoveryPath ?? '');
  return {
    layout,
    stages,
    streams: streams.filter(({ kind }) => kind === 'stream'),
    topics: streams.filter(({ kind }) => kind === 'topic'),
    pushed,
    exchange: layout === 'kinesis' ? 'stream' : 'queue',
    functions: functions.filter(({ triggers }) => triggers.length > 0),
    alarms: alarmsKindOf(graph),
    logsEachStep: alarmsKindOf(graph) === 'separate',
    batchingSeconds: batchingSecondsOf(graph, stages),
    savepoint: saved && { ...saved, access: 'read' },
  };
}
