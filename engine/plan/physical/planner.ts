import type { Program } from '../../connectors/program.ts';
import type { OperatorSpec } from '../../operators/specs.ts';
import type { Edge, JobNode } from '../../runtime/job-graph.ts';
import type { JobSettings } from '../../runtime/settings.ts';
import { Options } from '../../types/options.ts';
import type { Relation, StatelessStep } from '../relation.ts';
import { columnsIdentity, fingerprint } from './identity.ts';
import { type Clause, clauseName, type Stream, type Traits } from './stream.ts';

export interface Input {
  readonly stream: Stream;
  readonly key?: readonly number[];
}

export interface Step {
  readonly spec: OperatorSpec;
  readonly label: string;
  readonly inputs: readonly Input[];
  /** What the operator's state means, beyond its kind, its keys and its source tables. */
  readonly identity?: unknown;
  /** Present when time never frees the operator's state, so that only a TTL bounds it. */
  readonly grows?: { readonly clause: Clause; readonly keeps: string; readonly ttlMs?: number };
}

export interface PlanOptions {
  readonly settings: JobSettings;
  readonly distributed: boolean;
  /** The user's own functions, by name in upper case. */
  readonly functions?: Program['functions'];
}

/** Collects the nodes of one job. The other files in this folder each plan one family of relations with it. */
export class Planner {
  readonly settings: JobSettings;
  readonly options: Options;
  readonly distributed: boolean;
  readonly isBatch: boolean;
  readonly nodes: JobNode[] = [];
  readonly warnings = new Set<string>();
  /** What a DataStream's steps add: their code, those that are yet to be chained, their uids, and their idleness. */
  readonly operators: Program['operators'] = new Map();
  readonly statelessSteps = new Map<string, StatelessStep>();
  readonly uids = new Set<string>();
  idleTimeoutMs: number | undefined;
  readonly #plan: (planner: Planner, relation: Relation) => Stream;
  readonly #streams = new Map<Relation, Stream>();
  readonly #ids = new Set<string>();
  /** The table that is being planned for, which tells apart nodes that would have one id. */
  target = '';

  constructor({ settings, distributed }: PlanOptions, plan: (planner: Planner, relation: Relation) => Stream) {
    this.settings = settings;
    this.options = new Options(settings);
    this.distributed = distributed;
    this.isBatch = settings.mode === 'batch';
    this.#plan = plan;
  }

  /** A relation with several parents is planned once. */
  streamOf(relation: Relation): Stream {
    const stream = this.#streams.get(relation) ?? this.#plan(this, relation);
    this.#streams.set(relation, stream);
    return stream;
  }

  /** The first node to ask for an id gets it. Later ones get an id that also covers the table that they feed. */
  newId(name: string, ...identity: readonly unknown[]): string {
    const prefix = name
      .toLowerCase()
      .match(/[a-z0-9]+/g)
      ?.join('-')
      .slice(0, 32);
    let id = `${prefix}-${fingerprint(identity)}`;
    for (let nth = 1; this.#ids.has(id); nth++) id = `${prefix}-${fingerprint(identity, this.target, nth)}`;
    this.#ids.add(id);
    return id;
  }

  add({ spec, label, inputs, identity, grows }: Step, traits: Traits): Stream {
    const tables = [...new Set(inputs.flatMap((input) => input.stream.tables))].sort();
    const bounded = inputs.every((input) => input.stream.bounded);
    const id = this.newId(spec.kind, tables, identity ?? null);
    const ttlMs = this.isBatch || !grows ? undefined : (grows.ttlMs ?? this.settings.stateTtlMs);
    if (grows && !bounded && ttlMs === undefined) {
      this.warnings.add(
        `The state of ${clauseName(grows.clause)} grows for ever: it keeps ${grows.keeps}. ` +
          "To bound it, SET 'table.exec.state.ttl', which forgets a key that has had no row for so long.",
      );
    }
    const node = { kind: 'operator', id, label, fields: traits.fields, spec, inputs: inputs.map(edgeOf) } as const;
    this.nodes.push(ttlMs ? { ...node, stateTtlMs: ttlMs } : node);
    return { ...traits, id, tables, bounded };
  }

  /** Adds an operator that keeps state by the keys of its inputs. */
  addKeyed(step: Step, traits: Traits): Stream {
    const keys = step.inputs.map(({ stream, key }) => columnsIdentity(stream, key ?? []));
    return this.add({ ...step, identity: [keys, step.identity] }, traits);
  }
}

export function edgeOf({ stream, key }: Input): Edge {
  if (!key) return { from: stream.id };
  const colocated = stream.partitionedBy?.some((other) => other.join() === key.join());
  return colocated ? { from: stream.id, key, colocated } : { from: stream.id, key };
}
