import { readScript } from '../../engine/local/read-script.ts';
import { explainGraph } from '../../engine/plan/explain.ts';
import { monthlyCost } from '../../engine/runtime/aws/cost.ts';
import { type Topology, topologyOf } from '../../engine/runtime/aws/topology.ts';
import { edgesInto, type Stage, type StageNode } from '../../engine/runtime/stages.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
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

function describeState(node: StageNode, keptBy: (node: StageNode) => string[]): string[] {
  if (node.kind === 'source') return [`${node.table.name}: a position and a watermark for each shard or file`];
  if (node.kind === 'sink') return [`${node.table.name}: what is not yet due to be written`];
  if (node.kind !== 'operator' || !node.inputs.some((edge) => edge.key)) return [];
  const key = keptBy(node).join(', ') || 'one key';
  return [`${node.id}: by ${key}${node.stateTtlMs ? `, dropped after ${duration(node.stateTtlMs)} unused` : ''}`];
}

function describeCost(topology: Topology): string {
  const lines = monthlyCost(topology);
  const total = (of: 'idle' | 'busy') => lines.reduce((sum, line) => sum + line[of], 0);
  const rows = [...lines, { resource: 'In all', idle: total('idle'), busy: total('busy') }];
  const cells = rows.map(({ resource, idle, busy }) => [resource, `$${idle.toFixed(2)}`, `$${busy.toFixed(2)}`]);
  const note = 'Estimates at list prices in us-east-1. Busy means a small step in each partition every second.';
  return grid(['Resource', 'Idle', 'Busy'], cells, [false, true, true]) + note;
}

export function explain(file: string, flags: { set?: Readonly<Record<string, string>> }): void {
  const { graph } = planScript(readScript(file), { file, options: flags.set, distributed: true, warn });
  const topology = topologyOf(graph);
  const keptBy = (node: StageNode) => {
    const [{ from, key = [] }] = edgesInto(node);
    const fields = graph.nodes.find(({ id }) => id === from)?.fields ?? [];
    return key.map((column) => fields[column].name);
  };
  const sections = {
    Plan: explainGraph(graph).trimEnd(),
    'Stages on AWS': topology.stages.map((stage) => describeStage(stage, topology)).join('\n'),
    State: graph.nodes.flatMap((node) => describeState(node, keptBy)).join('\n'),
    'AWS resources, and their cost for a month': describeCost(topology),
  };
  const text = Object.entries(sections).map(([title, body]) => `== ${title} ==\n${body}\n`);
  process.stdout.write(printable(text.join('\n'), '\n'));
}
