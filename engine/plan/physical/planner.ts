import type { Program } from '../../connectors/program.ts';
import type { OperatorSpec } from '../../operators/specs.ts';
import {
  describeNode,
  type Edge,
  type JobNode,
  type OperatorNode,
  type Site,
  storesState,
} from '../../runtime/graph/job-graph.ts';
import type { JobSettings } from '../../runtime/graph/settings.ts';
import { Options } from '../../support/options.ts';
import { consumersOf } from '../logical/inspect.ts';
import type { Relation, StatelessStep, StateTtl } from '../relation.ts';
import { columnsIdentity } from './identity.ts';
import { idFor, NodeIds } from './ids.ts';
import type { Clause, Stream, Traits } from './stream.ts';

export interface Input {
  readonly stream: Stream;
  readonly key?: readonly number[];
}

export interface PlannedOperator {
  readonly spec: OperatorSpec;
  readonly label: string;
  readonly inputs: readonly Input[];
  /** What the operator's state means, beyond its kind, its keys and its source tables. */
  readonly identity?: unknown;
  /** Takes the place of `identity` when state is matched, where that covers more than the state depends on. */
  readonly meaning?: unknown;
  /** Present when time never frees the operator's state, so that only a TTL bounds it. */
  readonly grows?: { readonly clause: Clause; readonly keeps: string };
  /** Set when the state is bounded, and a STATE_TTL hint can free it all the same. */
  readonly takesTtlHint?: boolean;
}

export interface PlanOptions {
  readonly settings: JobSettings;
  readonly distributed: boolean;
  /** The user's own functions, by name in upper case. */
  readonly functions?: Program['functions'];
  /** Gives each reader of a Top-N a copy of its own, as format version 1 did. */
  readonly copiesRankings?: boolean;
}

/** Collects the nodes of one job. The other files in this folder each plan one family of relations with it. */
export class Planner {
  readonly settings: JobSettings;
  readonly options: Options;
  readonly distributed: boolean;
  readonly isBatch: boolean;
  readonly nodes: JobNode[] = [];
  readonly ids = new NodeIds();
  readonly warnings = new Set<string>();
  /** Each STATE_TTL hint, with the last operator that it was offered to. */
  readonly hints = new Map<StateTtl, { readonly label?: string; readonly isUsed?: boolean }>();
  readonly copiesRankings: boolean;
  /** The Top-N that each filter on a rank has become. */
  readonly rankings = new Map<Relation, Stream>();
  /** What a DataStream's steps add: their code, those that are yet to be chained, their uids, and their idleness. */
  readonly operators: Program['operators'] = new Map();
  readonly statelessSteps = new Map<string, StatelessStep>();
  readonly uids = new Set<string>();
  idleTimeoutMs: number | undefined;
  readonly #plan: (planner: Planner, relation: Relation) => Stream;
  readonly #streams = new Map<Relation, Stream>();
  readonly #consumers: ReadonlyMap<Relation, readonly (Relation | undefined)[]>;
  #current: Pick<Relation, 'at' | 'owner' | 'stateTtls'> = {};
  /** The table that is being planned for, which tells apart nodes that would have one id. */
  target = '';

  constructor(
    roots: readonly Relation[],
    { settings, distributed, copiesRankings = false }: PlanOptions,
    plan: (planner: Planner, relation: Relation) => Stream,
  ) {
    this.#consumers = consumersOf(roots);
    this.copiesRankings = copiesRankings;
    this.settings = settings;
    this.options = new Options(settings);
    this.distributed = distributed;
    this.isBatch = settings.mode === 'batch';
    this.#plan = plan;
  }

  /** A relation with several parents is planned once. */
  streamOf(relation: Relation): Stream {
    const stream = this.#streams.get(relation) ?? this.planning(relation, () => this.#plan(this, relation));
    this.#streams.set(relation, stream);
    return stream;
  }

  /** The nodes that the action adds take their site and their TTL from this relation. */
  planning<T>(relation: Pick<Relation, 'at' | 'owner' | 'stateTtls'>, action: () => T): T {
    const outer = this.#current;
    this.#current = relation;
    for (const hint of relation.stateTtls ?? []) if (hint && !this.hints.has(hint)) this.hints.set(hint, {});
    const result = action();
    this.#current = outer;
    return result;
  }

  get site(): Site {
    const { at, owner } = this.#current;
    return { file: at?.file, line: at?.line, ...owner };
  }

  /** Undefined stands for an output. */
  consumersOf(relation: Relation): readonly (Relation | undefined)[] {
    return this.#consumers.get(relation) ?? [];
  }

  newId(name: string, ...identity: readonly unknown[]): string {
    return this.ids.take(name, identity, this.target);
  }

  /** A part of the statement that is being planned, with whose it is and where it stands. */
  describe({ name, at }: Clause): string {
    return describeNode({
      label: name,
      site: { ...this.site, file: at?.file, line: at?.line, sinks: this.target ? [this.target] : [] },
    });
  }

  add(step: PlannedOperator, traits: Traits): Stream {
    const { spec, label, inputs, identity = null, meaning } = step;
    const tables = [...new Set(inputs.flatMap((input) => input.stream.tables))].sort();
    const bounded = inputs.every((input) => input.stream.bounded);
    const id = this.newId(spec.kind, tables, identity);
    const node: OperatorNode = { kind: 'operator', id, label, fields: traits.fields, spec, inputs: inputs.map(edgeOf) };
    const stored = storesState(node) && {
      site: this.site,
      meaning: meaning === undefined ? undefined : idFor(spec.kind, tables, meaning),
      ...this.#expiryOf(step),
    };
    this.nodes.push({ ...node, ...stored });
    return { ...traits, id, tables, bounded };
  }

  /** A hint overrides the job's TTL, for the input that it names. */
  #expiryOf({ label, inputs, grows, takesTtlHint }: PlannedOperator): Pick<OperatorNode, 'stateTtlMs' | 'inputTtlsMs'> {
    const { stateTtls = [] } = this.#current;
    const isUsed = !this.isBatch && Boolean(grows || takesTtlHint);
    for (const hint of stateTtls) {
      if (hint) this.hints.set(hint, { label, isUsed: isUsed || this.hints.get(hint)?.isUsed });
    }
    if (!isUsed) return {};
    const ttlsMs = inputs.map((_, input) => stateTtls[input]?.ms ?? ((grows && this.settings.stateTtlMs) || 0));
    const hasTtl = (input: number) => ttlsMs[input] > 0 || stateTtls[input] !== undefined;
    if (grows && inputs.some(({ stream }, input) => !stream.bounded && !hasTtl(input))) {
      this.warnings.add(
        `The state of ${this.describe(grows.clause)} grows for ever: it keeps ${grows.keeps}. ` +
          "To bound it, SET 'table.exec.state.ttl', which forgets a key that has had no row for so long.",
      );
    }
    return {
      ...(!ttlsMs.includes(0) && { stateTtlMs: Math.max(...ttlsMs) }),
      ...(new Set(ttlsMs).size > 1 && { inputTtlsMs: ttlsMs }),
    };
  }

  /** Adds an operator that keeps state by the keys of its inputs. */
  addKeyed(step: PlannedOperator, traits: Traits): Stream {
    const keys = step.inputs.map(({ stream, key }) => columnsIdentity(stream, key ?? []));
    const meaning = step.meaning === undefined ? undefined : [keys, step.meaning];
    return this.add({ ...step, identity: [keys, step.identity], meaning }, traits);
  }
}

export function edgeOf({ stream, key }: Input): Edge {
  if (!key) return { from: stream.id };
  const colocated = stream.partitionedBy?.some((other) => other.join() === key.join());
  return colocated ? { from: stream.id, key, colocated } : { from: stream.id, key };
}
