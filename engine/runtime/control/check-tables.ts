import { mapConcurrently } from '../../support/concurrency.ts';
import { explainError, FreshetError, messageOf } from '../../support/errors.ts';
import { Connections } from '../connections/connections.ts';
import type { JobNode } from '../graph/job-graph.ts';
import type { Deployment } from '../partition/deployment.ts';
import { askSource } from '../sources/open-source.ts';

const tablesAtOnce = 8;

async function check(node: JobNode, connections: Connections): Promise<unknown> {
  if (node.kind === 'sink') return (await connections.sink(node.id)).check?.();
  if (node.kind === 'source')
    return askSource(node, connections.services, (source) => source.check?.() ?? source.splits());
  if (node.kind === 'operator' && node.spec.kind === 'lookup-join')
    return (await connections.lookup(node.spec.target)).check?.();
  return undefined;
}

function tableNameOf(node: JobNode): string {
  if ('table' in node) return node.table.name;
  return node.kind === 'operator' && node.spec.kind === 'lookup-join' ? node.spec.target.table.name : node.label;
}

/** Tries every table of the deployed plan, with this process's role and network. Gives why one cannot be reached, if any. */
export async function unreachableTables({ options, record }: Deployment): Promise<string | undefined> {
  const graph = options.deployedGraph;
  const connections = new Connections({ ...options, record: { ...record, graph } });
  const failures = await mapConcurrently(graph.nodes, tablesAtOnce, (node) =>
    check(node, connections).then(
      () => [],
      (error) => [
        `The table ${tableNameOf(node)} cannot be reached. ${error instanceof FreshetError ? explainError(error) : messageOf(error)}`,
      ],
    ),
  );
  await connections.close().catch(() => {});
  return [...new Set(failures.flat())].join('\n') || undefined;
}
