import { createOperator } from '../../operators/create.ts';
import type { OperatorContext } from '../../operators/operator.ts';
import { PartitionState } from '../../state/partition-state.ts';
import { BatchBuilder } from '../../types/batch.ts';
import { startOfTime } from '../../types/value.ts';
import type { JobGraph } from '../graph/job-graph.ts';
import { programOf } from '../graph/program.ts';
import { SourceRunner } from './source-runner.ts';

/** Some mistakes show only as code is generated. This finds them before a deploy, and not in a function's log. */
export function requireCompiles(graph: JobGraph): void {
  const { nodes, settings } = graph;
  const { functions, operators } = programOf(graph);
  const state = new PartitionState();
  for (const node of nodes) {
    const context: OperatorContext = {
      timeZone: settings.timeZone,
      functions,
      operators,
      nowMs: 0,
      watermarkMs: startOfTime,
      state: state.owner(node.id),
      output: new BatchBuilder(),
      late: () => {},
      reject: () => {},
      lookup: async () => [],
    };
    if (node.kind === 'operator') createOperator(node.spec, context);
    if (node.kind === 'source') new SourceRunner(node, context, { readContext: context, settings, notice: () => {} });
  }
}
