import { connectorOf } from '../../engine/connectors/registry.ts';
import type { VertexMetrics } from '../../engine/runtime/dataflow/dataflow.ts';
import { type JobGraph, jobTimeOf } from '../../engine/runtime/graph/job-graph.ts';
import { edgesInto, isSource, nodesToRun, type StageNode } from '../../engine/runtime/graph/stages.ts';
import { eventClockOf } from '../../engine/runtime/sources/open-source.ts';
import { ruleOf } from '../../engine/runtime/status/node-waits.ts';
import { endOfTime, startOfTime } from '../../engine/types/value.ts';
import type { JobMetrics, JobPlan, NodeMetrics, OutputFolder, PlanNode } from './views.ts';

const titles: Readonly<Record<string, string>> = {
  calc: 'Filter and project',
  'top-n': 'Top-N',
  committer: 'Commit',
  user: 'Function',
};

function stepOf(node: StageNode, nodes: readonly StageNode[]): PlanNode {
  const kind = node.kind === 'operator' ? node.spec.kind : node.kind;
  const table = 'table' in node ? node.table : undefined;
  const inputs = edgesInto(node).map(({ from, key }) => {
    const fields = nodes.find(({ id }) => id === from)?.fields ?? [];
    return { from, key: key?.map((column) => fields[column].name) };
  });
  return {
    id: node.id,
    kind: node.kind,
    role: isSource(node) ? 'source' : node.kind === 'operator' ? 'operator' : 'sink',
    title: titles[kind] ?? kind[0].toUpperCase() + kind.slice(1).replaceAll('-', ' '),
    label: node.label,
    table: table?.name,
    connector: table?.options.connector.replace(/^\$/, ''),
    startHint: node.kind === 'source' ? connectorOf(node.table).source?.startHint : undefined,
    hasWatermark: node.kind === 'source' && node.watermark !== undefined,
    inputs,
  };
}

function outputsOf(node: StageNode): OutputFolder[] {
  if (node.kind !== 'sink') return [];
  const { filesPath, filesUrl: path = filesPath } = connectorOf(node.table);
  if (path === undefined) return [];
  const { name, options } = node.table;
  const marker = options['sink.partition-commit.success-file.name'] ?? '_SUCCESS';
  return [{ table: name, path, marker: options['sink.partition-commit.policy.kind'] ? marker : undefined }];
}

export function eventZoneOf(graph: JobGraph): string {
  return jobTimeOf(graph).hasInstantWatermark ? 'UTC' : graph.settings.timeZone;
}

export function outlineOf(graph: JobGraph, defaultName?: string): JobPlan {
  const nodes = nodesToRun(graph);
  const { name, mode, options, recoveryPath, checkpointIntervalMs, idleTimeoutMs, idleAdvanceMs } = graph.settings;
  const sinks = nodes.flatMap((node) => (node.kind === 'sink' ? [node.table.name] : []));
  return {
    name: name ?? defaultName ?? (sinks.length > 0 ? `insert-into_${sinks.join(',')}` : 'collect'),
    mode,
    steps: nodes.map((node) => stepOf(node, nodes)),
    outputs: nodes.flatMap(outputsOf),
    settings: options,
    recoveryPath,
    eventZone: eventZoneOf(graph),
    checkpointIntervalMs,
    idleTimeoutMs,
    idleAdvanceMs,
  };
}

export function ruleFacts(node: StageNode, metrics?: VertexMetrics): Pick<NodeMetrics, 'drops' | 'needs'> {
  const { drops, needs } = ruleOf(node, metrics);
  return { drops, needs };
}

/** JSON has no infinities, and a watermark that has not begun is no time. */
export function timeOrNull(ms: number): number | null {
  return ms === startOfTime || !Number.isFinite(ms) ? null : ms;
}

export function lagOf(graph: JobGraph, steps: readonly NodeMetrics[], nowMs: number): number | null {
  const lags = graph.nodes.filter(isSource).flatMap((node) => {
    const watermarkMs = steps.find(({ id }) => id === node.id)?.watermarkMs ?? endOfTime;
    if (watermarkMs >= endOfTime) return [];
    return [nowMs - eventClockOf(node, graph.settings.timeZone).toClockMs(watermarkMs)];
  });
  return lags.length > 0 ? Math.max(0, ...lags) : null;
}

export function emptyMetrics(atMs: number): JobMetrics {
  const counts = { read: 0, written: 0, late: 0, setAside: 0, ignored: 0 };
  return { atMs, counts, steps: [], shards: [], waits: [], lagMs: null };
}
