import { loadJob } from '../../engine/api/job-file.ts';
import { sinkOf } from '../../engine/connectors/registry.ts';
import { type CostLine, managedFlinkMonth, monthlyCost } from '../../engine/deployment/cost.ts';
import { type Topology, topologyOf } from '../../engine/deployment/topology.ts';
import { explainGraph } from '../../engine/plan/explain.ts';
import type { JobGraph, JobNode } from '../../engine/runtime/graph/job-graph.ts';
import type { Stage, StageNode } from '../../engine/runtime/graph/stages.ts';
import { keyFieldsOf } from '../../engine/runtime/snapshot/inspect.ts';
import { measureUsage } from '../../simulation/measure.ts';
import { grid } from '../output/grid.ts';
import { count, duration, printable, warn } from '../terminal.ts';

function describeStage(stage: Stage, { stages }: Topology): string {
  const numberOf = (id: string) => stages.findIndex((other) => other.id === id) + 1;
  const partitions =
    stage.parallelism === undefined ? 'a partition for each shard' : count(stage.parallelism, 'partition');
  const inputs = stage.inputs.map(({ fromStage, from, key }) => {
    const by = key?.length ? ` by ${key.map((column) => from.fields[column].name).join(', ')}` : '';
    return `, from stage ${numberOf(fromStage)}${by}`;
  });
  const heading = `Stage ${numberOf(stage.id)}: ${partitions}${inputs.join('')}`;
  return [heading, ...stage.nodes.map((node) => `  ${node.label}`)].join('\n');
}

function describeState(node: StageNode, graph: JobGraph): string[] {
  if (node.kind === 'source') return [`${node.table.name}: a position and a watermark for each shard or file`];
  if (node.kind === 'sink') return [`${node.table.name}: what is not yet due to be written`];
  if (node.kind !== 'operator' || !node.inputs.some((edge) => edge.key)) return [];
  const key =
    keyFieldsOf(node, graph)
      .map(({ name }) => name)
      .join(', ') || 'one key';
  return [`${node.id}: by ${key}${node.stateTtlMs ? `, dropped after ${duration(node.stateTtlMs)} unused` : ''}`];
}

interface ExplainFlags {
  readonly set?: Readonly<Record<string, string>>;
  readonly var?: Readonly<Record<string, string>>;
  readonly rate?: number;
  readonly keys: number;
}

function describeSinkCost(node: JobNode): string[] {
  const dollars = node.kind === 'sink' ? sinkOf(node.table).dollarsPerMillionRows : undefined;
  if (node.kind !== 'sink' || dollars === undefined) return [];
  return [`Writing ${node.table.name} adds $${dollars} for each million small rows.`];
}

async function describeCost(graph: JobGraph, topology: Topology, { rate, keys }: ExplainFlags): Promise<string> {
  const rates = rate === undefined ? [0] : [0, rate];
  const columns: CostLine[][] = [];
  for (const each of rates) {
    const lines = monthlyCost(topology, await measureUsage(graph, { rate: each, keys }));
    columns.push([...lines, { resource: 'In all', dollars: lines.reduce((sum, { dollars }) => sum + dollars, 0) }]);
  }
  const heading = ['Resource', ...rates.map((each) => (each === 0 ? 'Idle' : `${count(each, 'event')} a second`))];
  const rows = columns[0].map(({ resource }, line) => [
    resource,
    ...columns.map((column) => `$${column[line].dollars.toFixed(2)}`),
  ]);
  const notes = [
    'These are list prices in us-east-1, for the requests counted in a simulated run. Source streams and stored output are extra.',
    ...new Set(graph.nodes.flatMap(describeSinkCost)),
    rate === undefined
      ? 'Add --rate N to price N events a second.'
      : `The smallest Managed Flink application costs $${managedFlinkMonth.toFixed(2)}.`,
  ];
  return grid(heading, rows, [false, true, true]) + notes.join('\n');
}

export async function explain(file: string, flags: ExplainFlags): Promise<void> {
  const { graph } = await loadJob(file, { options: flags.set, variables: flags.var, distributed: true, warn });
  const topology = topologyOf(graph);
  const sections = {
    Plan: explainGraph(graph).trimEnd(),
    'Stages on AWS': topology.stages.map((stage) => describeStage(stage, topology)).join('\n'),
    State: graph.nodes.flatMap((node) => describeState(node, graph)).join('\n'),
    'AWS resources, and their cost for a month': await describeCost(graph, topology, flags),
  };
  const text = Object.entries(sections).map(([title, body]) => `== ${title} ==\n${body}\n`);
  process.stdout.write(printable(text.join('\n'), '\n'));
}
