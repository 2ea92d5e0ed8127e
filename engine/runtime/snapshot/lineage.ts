// What feeds each node, in terms that stay the same when other statements change which columns are read or shuffled.
// It is worked out from the graph alone, so it serves for a stored plan of any format.
import { createHash } from 'node:crypto';
import type { AggregateCall, Expression } from '../../expr/expression.ts';
import { encodeValue } from '../../state/encoding/codec.ts';
import { fieldsRead, type JobNode, type OperatorNode } from '../graph/job-graph.ts';

export interface Lineage {
  /** How each of the node's columns is computed from the source tables. */
  readonly columns: readonly string[];
  /** Covers the node and all that is above it, filters included. */
  readonly feed: string;
  /** The parts that store their state by position: the inputs of a join, or the calls of an aggregate. */
  readonly slots: readonly string[];
}

/** Filters are a set beside the rest, because a plan may split, join or reorder them. */
interface Traced extends Lineage {
  readonly unfiltered: string;
  readonly conditions: readonly string[];
}

function hash(...parts: readonly unknown[]): string {
  return createHash('sha256').update(encodeValue(parts)).digest('base64url').slice(0, 16);
}

function spell(expression: Expression, columns: readonly string[]): string {
  if (expression.kind === 'column') return columns[expression.index];
  if (expression.kind === 'literal') return hash(expression.value);
  if (expression.kind === 'call') return hash(expression.name, ...expression.args.map((arg) => spell(arg, columns)));
  const { row, index } = expression;
  return `${spell(row, columns)}.${row.type.kind === 'ROW' ? row.type.fields[index].name : index}`;
}

function spellCall({ name, distinct, args, filter }: AggregateCall, columns: readonly string[]): string {
  return hash(name, distinct, filter ? spell(filter, columns) : null, ...args.map((arg) => spell(arg, columns)));
}

function conjunctsOf(condition: Expression | undefined): readonly Expression[] {
  if (!condition) return [];
  return condition.kind === 'call' && condition.name === 'AND' ? condition.args.flatMap(conjunctsOf) : [condition];
}

function traced(columns: readonly string[], unfiltered: string, rest: Partial<Traced> = {}): Traced {
  const { conditions = [], slots = [] } = rest;
  return { columns, unfiltered, conditions, slots, feed: hash(unfiltered, ...conditions) };
}

function columnsOf({ spec, fields }: OperatorNode, inputs: readonly Traced[], feed: string): string[] {
  const [{ columns }] = inputs;
  if ('output' in spec)
    return spec.output.map((index) => inputs.flatMap((input) => input.columns)[index] ?? hash(feed, index));
  if (spec.kind === 'union')
    return fields.map((_, index) => hash(...inputs.map((input) => input.columns[index]).sort()));
  const isReshaped = 'keys' in spec || spec.kind === 'match' || spec.kind === 'expand' || spec.kind === 'user';
  const own =
    'keys' in spec
      ? [...spec.keys.map((key) => columns[key]), ...spec.calls.map((call) => spellCall(call, columns))]
      : [];
  return fields.map(({ name }, index) => (isReshaped ? own[index] : columns[index]) ?? hash(spec.kind, name));
}

/** The fields of any spec that decide its rows and name no column, so that they are the same whichever columns are read. */
const plainSettings = [
  'type',
  'frame',
  'offset',
  'end',
  'newestFirst',
  'lowerMs',
  'upperMs',
  'pattern',
  'withinMs',
  'skip',
];

/** What tells two operators of one kind on the same input apart: their keys, order, time, window and bounds. */
function settingsOf({ spec, inputs: edges }: OperatorNode, inputs: readonly Traced[]): unknown[] {
  const [{ columns }] = inputs;
  // An aggregate's edge may be keyed by the columns of a partial one.
  const keys = 'keys' in spec && 'calls' in spec ? [spec.keys] : edges.map(({ key = [] }) => key);
  const order = 'orderBy' in spec ? spec.orderBy : 'thenBy' in spec ? spec.thenBy : [];
  const given = new Map<string, unknown>(Object.entries(spec));
  return [
    keys.map((key, input) => key.map((index) => inputs[input].columns[index])),
    order.map(({ column, descending, nullsFirst }) => [columns[column], descending, nullsFirst]),
    'time' in spec && spec.time.domain === 'event' ? columns[spec.time.column] : null,
    'window' in spec ? { ...spec.window, partitionBy: null } : null,
    spec.kind === 'unnest' ? spell(spec.collection, columns) : null,
    spec.kind === 'lookup-join' ? spec.target.table.name : null,
    plainSettings.map((name) => given.get(name) ?? null),
  ];
}

function traceOperator(node: OperatorNode, inputs: readonly Traced[], withCode: boolean): Traced {
  const { spec } = node;
  const [input] = inputs;
  // The aggregate after it is written over this one's input.
  if (spec.kind === 'partial-aggregate') return input;
  if (spec.kind === 'calc' || spec.kind === 'async-calc') {
    const added = conjunctsOf(spec.kind === 'calc' ? spec.condition : undefined).map((each) =>
      spell(each, input.columns),
    );
    const columns = spec.projections.map((projection) => spell(projection, input.columns));
    return traced(columns, input.unfiltered, { conditions: [...new Set([...input.conditions, ...added])].sort() });
  }
  const feeds = inputs.map(({ feed }) => feed);
  const calls = 'calls' in spec ? spec.calls.map((call) => spellCall(call, input.columns)) : undefined;
  const own = [
    spec.kind,
    spec.kind === 'user' && withCode ? (node.codeHash ?? null) : null,
    'left' in spec && spec.condition
      ? spell(
          spec.condition,
          inputs.flatMap(({ columns }) => columns),
        )
      : null,
    spec.kind === 'match'
      ? spec.definitions.map(([, condition]) =>
          spell(
            condition,
            spec.terms.map((_, i) => `${i}`),
          ),
        )
      : null,
    calls ?? null,
    spec.kind === 'union' ? null : settingsOf(node, inputs),
  ];
  const feed = hash(...own, ...(spec.kind === 'union' ? feeds.toSorted() : feeds));
  return traced(columnsOf(node, inputs, feed), feed, { slots: calls ?? feeds });
}

/** `withCode` counts the text of a program's functions, which format version 1 did not record. */
export function lineagesOf(nodes: readonly JobNode[], { withCode }: { withCode: boolean }): Map<string, Lineage> {
  const all = new Map<string, Traced>();
  for (const node of nodes) {
    const inputs = 'inputs' in node ? node.inputs.flatMap(({ from }) => all.get(from) ?? []) : [];
    if (node.kind === 'operator') {
      all.set(node.id, traceOperator(node, inputs, withCode));
    } else if (node.kind === 'source') {
      const read = fieldsRead(node).map(({ name }) => `${node.table.name}.${name}`);
      all.set(node.id, traced(node.projections?.map((each) => spell(each, read)) ?? read, node.table.name));
    } else {
      const names = node.fields.map(({ name }) => name);
      all.set(node.id, traced(names, node.kind === 'values' ? hash(node.rows) : inputs[0].feed));
    }
  }
  return all;
}
