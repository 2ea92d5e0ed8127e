import type { JobTime } from '../../connectors/sink.ts';
import type { Expression } from '../../expr/expression.ts';
import type { OperatorSpec } from '../../operators/specs.ts';
import { invariant, placeName } from '../../support/errors.ts';
import type { Field } from '../../types/data-type.ts';
import type { MetadataColumn, ReadColumn, TableRef } from '../../types/table.ts';
import type { Row } from '../../types/value.ts';
import type { JobSettings } from './settings.ts';

/** A job, ready to run on any host. It is plain data, so a deployed function needs no parser or planner. */
export interface JobGraph {
  readonly settings: JobSettings;
  /** Each node comes after its inputs. */
  readonly nodes: readonly JobNode[];
  /** The same job in other shapes. One of them runs in place of `nodes` where only it can use the stored state. */
  readonly fallbacks?: readonly FallbackPlan[];
  /** Set once the graph has been given the ids of stored state: the hash that it had as it was planned. */
  readonly plannedHash?: string;
  /** Set in its place once the graph's tables are those of the plan that is about to take over. */
  readonly redirectedFrom?: string;
}

export interface FallbackPlan {
  readonly nodes: readonly JobNode[];
  /** Set when its views are inlined. */
  readonly isInlined: boolean;
  /** Set when its joins are in the written order, although that has a needless cross join. */
  readonly isWritten: boolean;
}

export type JobNode = SourceNode | ValuesNode | OperatorNode | SinkNode | ResultNode;

interface NodeBase {
  /**
   * Unique in the job, made of letters, digits and dashes. State, positions and file names are kept under it, so a
   * node that takes over stored state takes over its id too.
   */
  readonly id: string;
  /** A hash of what the node stores: its kind, keys, window, aggregates and source tables. Look-alikes share it. */
  readonly meaning?: string;
  /** The ids under which format version 1, which had no `meaning`, may have stored such a node. */
  readonly formerIds?: readonly string[];
  /** The nodes of the plan before whose state this one starts with, unless that is just the node with its id. */
  readonly stateFrom?: readonly string[];
  /** One line in SQL's terms, for plans and messages. */
  readonly label: string;
  /** The rows that it emits. For a sink or a result, those that it takes. */
  readonly fields: readonly Field[];
  readonly site?: Site;
}

/** Where a node comes from in the user's job. */
export interface Site {
  readonly file?: string;
  readonly line?: number;
  /** The view whose query it is a part of. */
  readonly view?: string;
  /** From a step's `name`. */
  readonly name?: string;
  /** From a step's `uid`, or a query's UID hint. */
  readonly uids?: readonly string[];
  /** The tables that its rows reach. */
  readonly sinks?: readonly string[];
}

export interface Edge {
  readonly from: string;
  /** The columns that key this input. None at all means one key for every row. Absent, the input is not keyed. */
  readonly key?: readonly number[];
  /** Set when the rows are already partitioned by exactly this key, so that they need no shuffle. */
  readonly colocated?: boolean;
  /** Set, with a key of no columns, when every partition gets every row. */
  readonly broadcast?: boolean;
}

export interface SourceNode extends NodeBase {
  readonly kind: 'source';
  readonly table: TableRef;
  readonly columns: readonly ReadColumn[];
  /** Over the table's partition keys, or all its fields if the source takes a filter. What fails it need not be read. */
  readonly partitionFilter?: Expression;
  /** Over the least and the greatest value of each of `columns`, in turn. Rows for which it is FALSE need not be read. */
  readonly rangeFilter?: Expression;
  /** Over `columns`. Absent, they are emitted as they are. */
  readonly projections?: readonly Expression[];
  /** Names the program's steps that come next, up to its watermark strategy. */
  readonly code?: string;
  /** The rows that those steps take. */
  readonly codeFields?: readonly Field[];
  /** Over the emitted row, giving a timestamp of precision 3 or less. Its highest value so far is a split's watermark. */
  readonly watermark?: Expression;
  /** Set in a stored plan once a plan that does not read this is about to take over. */
  readonly isRemoved?: boolean;
}

export interface ValuesNode extends NodeBase {
  readonly kind: 'values';
  readonly rows: readonly Row[];
}

export interface OperatorNode extends NodeBase {
  readonly kind: 'operator';
  readonly spec: OperatorSpec;
  readonly inputs: readonly Edge[];
  /** A key that no row has arrived for in so long, by the clock, is dropped from all of the operator's state. */
  readonly stateTtlMs?: number;
  /** Present when the inputs of a join differ in their TTLs. 0 means for ever. */
  readonly inputTtlsMs?: readonly number[];
  /** A hash of the text of the program's functions that it calls. */
  readonly codeHash?: string;
}

/** Its rows hold the table's physical columns, then `metadata`, each already cast to its type. */
export interface SinkNode extends NodeBase {
  readonly kind: 'sink';
  readonly table: TableRef;
  readonly metadata: readonly MetadataColumn[];
  readonly overwrite: boolean;
  /** The values in the statement's PARTITION clause. The rows hold them too. */
  readonly staticPartition: Readonly<Record<string, string>>;
  /** As a source's. */
  readonly isRemoved?: boolean;
  /** Its markers wait for the other sinks of its path. A stored plan that lacks this keeps the stages that it was run in. */
  readonly commitsByPath?: true;
  readonly inputs: readonly [Edge];
}

/** Hands a query's changes to whoever runs it. */
export interface ResultNode extends NodeBase {
  readonly kind: 'result';
  readonly inputs: readonly [Edge];
}

export function inputsOf(node: JobNode): readonly Edge[] {
  return 'inputs' in node ? node.inputs : [];
}

/** Whether the node has a position, or keyed state. */
export function storesState(node: JobNode): boolean {
  return node.kind === 'operator'
    ? node.inputs.some((edge) => edge.key)
    : node.kind === 'source' || node.kind === 'values';
}

/** For each node, the names of the tables that its rows reach, sorted. */
export function sinksReached(nodes: readonly JobNode[]): Map<string, string[]> {
  const reached = new Map<string, string[]>();
  for (const node of nodes.toReversed()) {
    const sinks = node.kind === 'sink' ? [node.table.name] : [...new Set(reached.get(node.id))].sort();
    reached.set(node.id, sinks);
    for (const { from } of inputsOf(node)) reached.set(from, [...(reached.get(from) ?? []), ...sinks]);
  }
  return reached;
}

/** Tells each stateful operator which tables it feeds. A graph of format version 1 was stored without that. */
export function withSinks(graph: JobGraph): JobGraph {
  const reached = sinksReached(graph.nodes);
  const nodes = graph.nodes.map((node) =>
    node.kind === 'operator' && storesState(node)
      ? { ...node, site: { ...node.site, sinks: reached.get(node.id) } }
      : node,
  );
  return { ...graph, nodes };
}

/** The names and types of a source's `columns`. */
export function fieldsRead({ table, columns }: SourceNode): Field[] {
  return columns.map((column) => {
    if (column.kind === 'metadata') return { name: column.key, type: column.type };
    const [first, ...nested] = column.path;
    let field = table.fields[first];
    for (const index of nested) {
      invariant(field.type.kind === 'ROW', `${field.name} has no fields`);
      const inner = field.type.fields[index];
      field = { name: `${field.name}.${inner.name}`, type: inner.type };
    }
    return field;
  });
}

export function jobTimeOf({ nodes, settings }: JobGraph): JobTime {
  const hasInstantWatermark = nodes.some(
    (node) => node.kind === 'source' && node.watermark?.type.kind === 'TIMESTAMP_LTZ',
  );
  return { timeZone: settings.timeZone, hasInstantWatermark };
}

/** What a user knows a node by, such as `view uniq`. */
function nameOfNode({ label, site }: Pick<JobNode, 'label' | 'site'>): string {
  if (site?.uids) return `uid '${site.uids[0]}'`;
  if (site?.view) return `view ${site.view}`;
  return site?.sinks?.length ? `for ${site.sinks.join(', ')}` : label;
}

/** A node for a message: what it does, whose it is, and where the job says so. */
export function describeNode(node: Pick<JobNode, 'label' | 'site'>): string {
  const name = nameOfNode(node);
  const whereabouts = [name !== node.label && name, node.site && placeName(node.site)].filter(Boolean).join('; ');
  return whereabouts ? `${node.label} (${whereabouts})` : node.label;
}
