import { column, columnsOf, type Expression } from '../../expr/expression.ts';
import type { TimeColumn } from '../../operators/specs.ts';
import type { Relation, WindowTable } from '../relation.ts';
import { fingerprint, rowIdentity } from './identity.ts';
import { columnsText, windowLengths, windowText, words } from './labels.ts';
import type { Planner } from './planner.ts';
import { allColumns, commonCopies } from './stateless.ts';
import {
  requireInsertOnly,
  requireTimeColumn,
  type Stream,
  timeColumnOf,
  typesOf,
  type WindowColumns,
} from './stream.ts';

export type WindowRelation = Relation & WindowTable;

/** In batch mode any timestamp will do. */
export function windowTime(planner: Planner, relation: WindowRelation): TimeColumn {
  const { input, timeColumn, window, at } = relation;
  const { name, type } = input.fields[timeColumn];
  if (planner.isBatch && type.timeAttribute !== 'proctime') return { column: timeColumn, type, domain: 'event' };
  const stream = planner.streamOf(input);
  const clause = { name: window.kind.toUpperCase(), at };
  if (!relation.acceptsFormerTime || timeColumnOf(stream, timeColumn))
    return requireTimeColumn(stream, timeColumn, clause);
  planner.warnings.add(
    `${clause.name} uses ${name} after a join or a computation, so it may lag the watermark, and such rows are dropped as late. ` +
      'Apply the window first, or use an interval join or FOR SYSTEM_TIME AS OF.',
  );
  return { column: timeColumn, type, domain: 'event' };
}

export function windowIdentity(planner: Planner, relation: WindowRelation): string {
  const { window, input, timeColumn } = relation;
  const { type, domain } = windowTime(planner, relation);
  const zone = type.kind === 'TIMESTAMP_LTZ' ? planner.settings.timeZone : null;
  return fingerprint(window.kind, windowLengths(window), planner.streamOf(input).origins[timeColumn], domain, zone);
}

/** The origins of window_start, window_end and window_time. */
export function boundOrigins(identity: string): string[] {
  return ['start', 'end', 'time'].map((bound) => `${identity}.${bound}`);
}

/** Only event-time windows close at a moment that all operators agree on. */
export function windowColumnsAt(planner: Planner, relation: WindowRelation, start: number): WindowColumns | undefined {
  const { type, domain } = windowTime(planner, relation);
  if (planner.isBatch || domain !== 'event') return undefined;
  const needsStart = relation.window.kind === 'session';
  return { starts: [start], ends: [start + 1], zoned: type.kind === 'TIMESTAMP_LTZ', needsStart };
}

export function planWindowRows(planner: Planner, relation: WindowRelation): Stream {
  const { window, fields } = relation;
  const input = planner.streamOf(relation.input);
  const time = windowTime(planner, relation);
  const identity = windowIdentity(planner, relation);
  const spec = { kind: 'window-rows', types: typesOf(input), window, time } as const;
  const label = windowText(window, input.fields[time.column].name);
  const traits = {
    ...input,
    fields,
    origins: [...input.origins, ...boundOrigins(identity)],
    uniqueKeys: [],
    window: windowColumnsAt(planner, relation, input.fields.length),
  };
  if (window.kind !== 'session') return planner.add({ spec, label, inputs: [{ stream: input }] }, traits);
  // A retraction has another processing time than the row that it takes back, so it would never find it.
  if (time.domain === 'processing') requireInsertOnly(input, { name: 'A SESSION in processing time', at: relation.at });
  const key = window.partitionBy;
  return planner.addKeyed(
    {
      spec,
      label: words(label, columnsText('PARTITION BY', key, fields)),
      inputs: [{ stream: input, key }],
      identity: [identity, rowIdentity(input)],
    },
    { ...traits, updatedBy: undefined, partitionedBy: [key] },
  );
}

/** Stateless steps over a window table, rewritten to run before the windows are assigned. */
export interface Unwindowed {
  readonly table: WindowRelation;
  /** Wherever the original has a bound of the window, this has the row's time. */
  readonly relation: Relation;
  /** For each column, the column of the window table that it is a plain copy of. */
  readonly copies: readonly (number | undefined)[];
}

/** Which bound a column holds: 0 for window_start, 1 for window_end and 2 for window_time. */
export function boundOf({ table, copies }: Unwindowed, index: number): number | undefined {
  const bound = (copies[index] ?? -1) - table.input.fields.length;
  return bound >= 0 ? bound : undefined;
}

export function readsBounds(unwindowed: Unwindowed, expression: Expression): boolean {
  return [...columnsOf(expression)].some((index) => boundOf(unwindowed, index) !== undefined);
}

/** Undefined unless the relation is a window table under steps that do no more with the bounds than copy them. */
export function unwindow(relation: Relation): Unwindowed | undefined {
  if (relation.kind === 'window') {
    const { input, timeColumn, fields } = relation;
    const time = column(timeColumn, input.fields[timeColumn].type);
    const projections = [...allColumns(input.fields), time, time, time];
    return { table: relation, relation: { kind: 'project', input, projections, fields }, copies: [...fields.keys()] };
  }
  if (relation.kind !== 'filter' && relation.kind !== 'project' && relation.kind !== 'expand') return undefined;
  const below = unwindow(relation.input);
  if (!below) return undefined;
  const moved = { ...below, relation: { ...relation, input: below.relation } };
  // As in Flink, a row that is filtered out before an aggregate does not hold a session together.
  if (relation.kind === 'filter') return readsBounds(below, relation.condition) ? undefined : moved;
  const lists = relation.kind === 'project' ? [relation.projections] : relation.projections;
  const copies = commonCopies(lists);
  const computed = lists.flatMap((list) => list.filter((_, index) => copies[index] === undefined));
  if (computed.some((expression) => readsBounds(below, expression))) return undefined;
  return { ...moved, copies: copies.map((copy) => (copy === undefined ? undefined : below.copies[copy])) };
}
