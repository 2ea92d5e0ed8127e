// Compares two plans of one job, to say what becomes of its state.
import { createHash } from 'node:crypto';
import { connectorOf } from '../../connectors/registry.ts';
import { encodeValue } from '../../state/encoding/codec.ts';
import { typeName } from '../../types/data-type.ts';
import { FreshetError } from '../../types/errors.ts';
import { inputsOf, type JobGraph, type JobNode } from '../job-graph.ts';
import { cutIntoStages } from '../stages.ts';

export interface Changes {
  /** Nodes of the new plan that go on from their stored position or state, and those that start with none. */
  readonly kept: readonly JobNode[];
  readonly fresh: readonly JobNode[];
  /** Nodes of the old plan whose position or state the new one has no use for. */
  readonly dropped: readonly JobNode[];
  /** True when both plans can run side by side on the same heads and frames, so that the job need not stop. */
  readonly inPlace: boolean;
}

export const dropStateKey = 'execution.state-recovery.ignore-unclaimed-state';

const hashes = new WeakMap<JobGraph, string>();

export function planHash(graph: JobGraph): string {
  const hash = hashes.get(graph) ?? createHash('sha256').update(encodeValue(graph)).digest('hex');
  hashes.set(graph, hash);
  return hash;
}

/** What a source's positions are positions in. */
export function originOf(node: JobNode): string {
  if (node.kind !== 'source') return node.id;
  const { filesPath, source } = connectorOf(node.table);
  const { connector, collection, 'table-name': tableName } = node.table.options;
  return `${connector} ${filesPath ?? source?.stream?.name ?? tableName ?? collection ?? ''}`;
}

/** Two nodes with the same text here can use each other's state. It is undefined for a node that stores nothing. */
function claimOf(node: JobNode): string | undefined {
  if (node.kind === 'source' || node.kind === 'values') return `${node.id} ${originOf(node)}`;
  // What a sink holds is already encoded, and addressed to its path.
  if (node.kind === 'sink') {
    const { options, fields, partitionKeys } = node.table;
    const addressing = Object.entries(options).filter(([key]) => !key.startsWith('sink.'));
    return JSON.stringify([node.id, addressing.sort(), fields.map(({ name }) => name), partitionKeys]);
  }
  return inputsOf(node).some((edge) => edge.key) ? node.id : undefined;
}

function claimsOf(graph: JobGraph): Map<string, JobNode> {
  const claims = graph.nodes.map((node) => [claimOf(node), node] as const);
  return new Map(claims.filter((claim): claim is [string, JobNode] => claim[0] !== undefined));
}

/** Frames in flight and stored channels are good only for the layout that they were made under. */
function layoutOf(graph: JobGraph): string {
  const stages = cutIntoStages(graph);
  const shuffles = stages.flatMap((stage) => stage.inputs);
  const described = shuffles.map(({ id, fromStage, from, key, consumerCount }) => {
    const columns = from.fields.map(({ name, type }) => `${name} ${typeName({ ...type, nullable: true })}`);
    return `${fromStage} > ${id} x${consumerCount} by [${key ?? ''}] (${columns.join(', ')})`;
  });
  const claims = new Set([...claimsOf(graph).values()].map(({ id }) => id));
  const homes = stages.flatMap((stage) =>
    stage.nodes.flatMap((node) =>
      claims.has(node.id) || node.kind === 'committer' ? `${node.id} in ${stage.id}` : [],
    ),
  );
  const expiring = graph.nodes.flatMap((node) =>
    node.kind === 'operator' && node.stateTtlMs ? `${node.id} expires` : [],
  );
  return [graph.settings.maxParallelism, ...[...described, ...homes, ...expiring].sort()].join('\n');
}

export function compareGraphs(before: JobGraph, after: JobGraph): Changes {
  const [old, now] = [claimsOf(before), claimsOf(after)];
  const among = (claims: Map<string, JobNode>, others: Map<string, JobNode>, shared: boolean) =>
    [...claims].filter(([claim]) => others.has(claim) === shared).map(([, node]) => node);
  const [kept, fresh, dropped] = [among(now, old, true), among(now, old, false), among(old, now, false)];
  return { kept, fresh, dropped, inPlace: fresh.length + dropped.length === 0 && layoutOf(before) === layoutOf(after) };
}

/**
 * Why a plan may not take over, if it would drop an operator's state without being told to. A job that has been
 * frozen has written all that its sinks held; one that has not loses that too.
 */
export function refusalOf(
  { dropped }: Changes,
  after: JobGraph,
  { frozen }: { frozen: boolean },
): FreshetError | undefined {
  const lost = dropped.filter(({ kind }) => kind === 'operator' || (kind === 'sink' && !frozen));
  if (lost.length === 0 || after.settings.dropsUnclaimedState) return undefined;
  const labels = lost.map(({ label }) => `\n  - ${label}`);
  return new FreshetError(`The job has changed, and would lose the stored state of:${labels.join('')}`, {
    hint: `Undo the change or, to drop that state, SET '${dropStateKey}' = 'true'.`,
  });
}
