// Every streaming query of the conformance cases, on the simulated AWS: each source a stream of one shard,
// at parallelism 3, with faults and cold starts. Its table must be the one that Flink gave.
import { fieldsRead, type JobGraph, type SourceNode } from '../../engine/runtime/graph/job-graph.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { BatchBuilder } from '../../engine/types/batch.ts';
import { simulateGraph } from '../../simulation/run-graph.ts';
import { type Executor, embedded, SqlRunner } from '../support/sql.ts';
import { checkCases } from './check-cases.ts';
import { caseFiles } from './suite.ts';

let seed = Number(process.env.SEED ?? 0);

async function changesOf(node: SourceNode, { settings }: JobGraph) {
  const fields = fieldsRead(node);
  const bare = { ...node, fields, projections: undefined, watermark: undefined };
  const result = { kind: 'result', id: 'result', label: '', fields, inputs: [{ from: node.id }] } as const;
  const changes = new BatchBuilder();
  for (const batch of await embedded({ settings, nodes: [bare, result] })) changes.addAll(batch);
  return changes.take();
}

/** INSERTs, whose files later statements read, and batch queries run embedded. */
const simulated: Executor = async (graph) => {
  const result = graph.nodes.find(({ kind }) => kind === 'result');
  if (!result || graph.settings.mode === 'batch') return embedded(graph);
  const inputs = new Map();
  for (const node of graph.nodes) if (node.kind === 'source') inputs.set(node.id, await changesOf(node, graph));
  const settings = { ...graph.settings, parallelism: 3 };
  const { outputs, deadLetters } = await simulateGraph({
    graph: { ...graph, settings },
    inputs,
    seed: ++seed,
    faults: true,
  });
  // What stops an embedded run is set aside by a deployed one.
  if (deadLetters.length > 0) throw new FreshetError(deadLetters[0].reason);
  return [outputs.get(result.id)];
};

for (const file of caseFiles()) {
  checkCases({ ...file, ordered: false }, () => new SqlRunner({ distributed: true }, simulated));
}
