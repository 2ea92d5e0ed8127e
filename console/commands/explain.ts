import { existsSync, readFileSync } from 'node:fs';
import { loadJob } from '../../engine/api/job-file.ts';
import { sourceOf } from '../../engine/connectors/registry.ts';
import { type CostLine, managedFlinkMonth, monthlyCost, totalOf } from '../../engine/deployment/cost.ts';
import { latencyOf } from '../../engine/deployment/latency.ts';
import { deployRefusals, type Topology, topologyOf } from '../../engine/deployment/topology.ts';
import { explainGraph } from '../../engine/plan/explain.ts';
import { chooseLayout, laidOutFor, shardsFor } from '../../engine/runtime/graph/choose-layout.ts';
import type { JobGraph } from '../../engine/runtime/graph/job-graph.ts';
import { layoutOf } from '../../engine/runtime/graph/layout.ts';
import type { Layout } from '../../engine/runtime/graph/settings.ts';
import type { Stage, StageNode } from '../../engine/runtime/graph/stages.ts';
import { keyFieldsOf } from '../../engine/runtime/snapshot/inspect.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { type Load, measureUsage } from '../../simulation/measure.ts';
import { readSamples } from '../jobs/samples.ts';
import { grid } from '../output/grid.ts';
import { Redirects } from '../redirects.ts';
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
  if (node.kind === 'source' && ['queue', 'table-stream'].includes(sourceOf(node.table).pushed?.kind ?? ''))
    return [`${node.table.name}: a watermark, and the ids of what it has read`];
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
  readonly shards?: number;
  readonly keys: number;
  readonly from?: Readonly<Record<string, string>>;
}

const layoutFlag = 'freshet:automaticLayout';

/** Outside a CDK app, the job is priced as one that `freshet init` has made would deploy it. */
function choosesLayout(): boolean {
  return !existsSync('cdk.json') || new RegExp(`"${layoutFlag}"\\s*:\\s*"?true`).test(readFileSync('cdk.json', 'utf8'));
}

const layoutTexts: Record<Layout, string> = {
  single: 'single: one partition runs the whole job, with no exchange',
  sqs: 'sqs: each shard has a partition, and the wake-up queue carries any frames',
  kinesis: 'kinesis: each shard has a partition, and a Kinesis stream carries the frames',
};

/** `unloaded` is the job as a deploy would lay it out, which knows nothing of the command's flags. */
function describeLayout(graph: JobGraph, unloaded: JobGraph): string {
  const { layout, exchange, expectedLoad } = graph.settings;
  const heading = `${layoutTexts[layoutOf(graph)]}.`;
  if (!expectedLoad) {
    const why = layout || exchange ? "The job's settings ask for it." : `cdk.json does not turn on ${layoutFlag}.`;
    return `${heading}\n${why}`;
  }
  const given = Object.entries(expectedLoad).flatMap(([name, value]) =>
    value === undefined ? [] : `'freshet.expected-${name}' = '${value}'`,
  );
  const toDeploy =
    layoutOf(unloaded) === layout
      ? "To choose another, SET 'freshet.layout'."
      : `A deploy chooses ${layoutOf(unloaded)} unless you SET ${given.join(' and ')}.`;
  return `${heading}\nIt is chosen because ${chooseLayout(graph, expectedLoad).reason}. ${toDeploy}`;
}

function describeLatency(topology: Topology): string {
  const { typicalSeconds, worstSeconds } = latencyOf(topology);
  return (
    `A row takes about ${typicalSeconds.toFixed(1)} s, and up to ${worstSeconds.toFixed(1)} s, unless it waits for a watermark or a file. ` +
    "A longer 'freshet.latency' costs less, and the shortest is 1 s."
  );
}

async function describeCost(graph: JobGraph, topology: Topology, load: Load): Promise<string> {
  const shardCount = shardsFor({ rate: load.rate, shards: load.shardCount });
  const rates = load.rate === 0 ? [0] : [0, load.rate];
  const columns: CostLine[][] = [];
  for (const rate of rates) {
    const lines = monthlyCost(topology, await measureUsage(graph, { ...load, rate, shardCount }));
    columns.push([...lines, { resource: 'In all', dollars: totalOf(lines) }]);
  }
  const heading = ['Resource', ...rates.map((each) => (each === 0 ? 'Idle' : `${count(each, 'event')} a second`))];
  const rows = (columns.at(-1) ?? []).map(({ resource }) => [
    resource,
    ...columns.map((column) => `$${(column.find((line) => line.resource === resource)?.dollars ?? 0).toFixed(2)}`),
  ]);
  const notes = [
    describeLatency(topology),
    `These are list prices in us-east-1, for the requests counted in a simulated run on ${count(shardCount, 'shard')}.`,
    "Source streams, servers, stored output, KMS keys and a VPC's NAT gateway or endpoints are extra.",
    load.rate === 0
      ? 'Add --rate N to price N events a second.'
      : `The smallest Managed Flink application costs $${managedFlinkMonth.toFixed(2)}.`,
  ];
  return grid(heading, rows, [false, true, true]) + notes.join('\n');
}

async function samplesOf(
  file: string,
  { set, var: variables, from }: ExplainFlags,
  rate: number,
): Promise<Load['samples']> {
  if (!from) return undefined;
  if (rate === 0) throw new FreshetError('An idle job reads no events.', { hint: 'Add --rate N, or remove --from.' });
  const redirects = new Redirects({ from });
  const { graph } = await loadJob(file, {
    options: set,
    variables,
    distributed: true,
    redirect: redirects.apply,
    warn: () => {},
  });
  redirects.requireAllUsed();
  return readSamples(graph, Object.keys(from));
}

function print(title: string, body: string): void {
  process.stdout.write(printable(`== ${title} ==\n${body}\n`, '\n'));
}

export async function explain(file: string, flags: ExplainFlags): Promise<void> {
  const { graph: planned } = await loadJob(file, { options: flags.set, variables: flags.var, distributed: true, warn });
  const isOpen = choosesLayout() || planned.settings.expectedLoad !== undefined;
  const [graph, unloaded] = [flags, {}].map((load) => (isOpen ? laidOutFor(planned, load) : planned));
  const { rate = 0, shards: shardCount } = graph.settings.expectedLoad ?? flags;
  const samples = await samplesOf(file, flags, rate);
  const topology = topologyOf(graph);
  for (const { message, hint } of deployRefusals(graph)) warn(`${message} ${hint}`);
  print('Plan', `${explainGraph(graph).trimEnd()}\n`);
  print('Layout', `${describeLayout(graph, unloaded)}\n`);
  print('Stages on AWS', `${topology.stages.map((stage) => describeStage(stage, topology)).join('\n')}\n`);
  print('State', `${graph.nodes.flatMap((node) => describeState(node, graph)).join('\n')}\n`);
  // The simulation keeps the thread busy, and a pipe is written only between its tasks.
  await new Promise((resolve) => process.stdout.write('', resolve));
  const load = { rate, shardCount, keys: flags.keys, samples };
  print('AWS resources, and their cost for a month', await describeCost(graph, topology, load));
}
