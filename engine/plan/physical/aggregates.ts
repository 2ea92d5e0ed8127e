import { needsValueCounts, partialTypes } from '../../expr/aggregates/layout.ts';
import { type AggregateCall, column, columnsOf, type Expression, substitute } from '../../expr/expression.ts';
import type { Aggregation, MiniBatch, PartialAggregateSpec, Release } from '../../operators/specs.ts';
import { FreshetError } from '../../support/errors.ts';
import { inputsFirst } from '../logical/inspect.ts';
import type { Aggregate, Relation } from '../relation.ts';
import { callOrigin, columnsIdentity } from './identity.ts';
import { callsText, columnsText, firingText, windowText, words } from './labels.ts';
import type { Input, Planner } from './planner.ts';
import { addSelection } from './stateless.ts';
import { includesAll, indexesOf, type Stream, type Traits, throughCopies, typesOf, windowGrouping } from './stream.ts';
import { planValues } from './tables.ts';
import {
  boundOf,
  boundOrigins,
  readsBounds,
  type Unwindowed,
  unwindow,
  type WindowRelation,
  windowColumnsAt,
  windowIdentity,
  windowTime,
} from './windows.ts';

type AggregateRelation = Relation & Aggregate;

export function planAggregate(planner: Planner, relation: AggregateRelation): Stream {
  const unwindowed = unwindow(relation.input);
  if (unwindowed?.table.firing && groupsByWindow(relation, unwindowed)) {
    requireCanFire(unwindowed.table);
    return planWindowAggregate(planner, relation, unwindowed);
  }
  if (unwindowed && canAggregateWhileWindowing(planner, relation, unwindowed)) {
    const { window, input } = unwindowed.table;
    return window.kind === 'session' && planner.streamOf(input).updatedBy
      ? planUpdatingSessions(planner, relation, unwindowed, window.gapMs)
      : planWindowAggregate(planner, relation, unwindowed);
  }
  const input = planner.streamOf(relation.input);
  if (planner.isBatch)
    return planEmitOnceAggregate(planner, relation, { release: { kind: 'end' }, key: relation.keys });
  const grouping = windowGrouping(input, relation.keys);
  for (const below of grouping ? inputsFirst([relation]) : [])
    if (below.kind === 'window' && below.firing) requireCanFire(below);
  return grouping ? planEmitOnceAggregate(planner, relation, grouping) : planGroupAggregate(planner, relation);
}

function groupsByWindow({ keys }: Aggregate, unwindowed: Unwindowed): boolean {
  const bounds = keys.map((key) => boundOf(unwindowed, key));
  return bounds.includes(0) && bounds.includes(1);
}

function requireCanFire({ window, acceptsFormerTime, at }: WindowRelation): void {
  if (acceptsFormerTime && window.kind !== 'session') return;
  const subject = window.kind === 'session' ? 'a SESSION' : 'a window table function';
  throw new FreshetError(`Early and late firing are not supported for ${subject}, in Flink either.`, {
    at,
    hint: "They apply to GROUP BY TUMBLE(…) and GROUP BY HOP(…). Write one of those, or RESET 'table.exec.emit.early-fire.enabled' and 'table.exec.emit.late-fire.enabled'.",
  });
}

function expressionsOf(calls: readonly AggregateCall[]): Expression[] {
  return calls.flatMap((call) => (call.filter ? [...call.args, call.filter] : call.args));
}

function aggregationOf(input: Stream, keys: readonly number[], calls: readonly AggregateCall[]): Aggregation {
  return { types: typesOf(input), keys, calls, retracts: input.updatedBy !== undefined };
}

function labelOf(input: Stream, { keys, calls }: Aggregation): string {
  return words(callsText(calls, input.fields), columnsText('GROUP BY', keys, input.fields));
}

function originsOf(input: Stream, { keys, calls }: Aggregation): string[] {
  return [...keys.map((key) => input.origins[key]), ...calls.map((call) => callOrigin(call, input.origins))];
}

function identityOf(input: Stream, aggregation: Aggregation): unknown {
  return [columnsIdentity(input, aggregation.keys), originsOf(input, aggregation), aggregation.retracts];
}

function groupTraits(input: Stream, aggregation: Aggregation, key: readonly number[]): Omit<Traits, 'fields'> {
  const { partitionedBy, window } = throughCopies({ partitionedBy: [key], window: input.window }, aggregation.keys);
  return { origins: originsOf(input, aggregation), uniqueKeys: [indexesOf(aggregation.keys)], partitionedBy, window };
}

/** Puts a partial aggregate before the shuffle where that is possible and saves traffic. */
function shuffled(
  planner: Planner,
  { stream, key }: Required<Input>,
  partial: Omit<PartialAggregateSpec, 'kind'>,
): { input: Input; takesPartials: boolean } {
  const types = partialTypes(partial);
  const isColocated = stream.partitionedBy?.some((other) => other.join() === key.join());
  if (!planner.distributed || !types || isColocated) return { input: { stream, key }, takesPartials: false };
  const fields = types.map((type, index) => ({ name: stream.fields[partial.keys[index]]?.name ?? `$${index}`, type }));
  const partials = planner.add(
    {
      spec: { kind: 'partial-aggregate', ...partial },
      label: words('Partial', labelOf(stream, partial)),
      inputs: [{ stream }],
    },
    { fields, origins: partial.keys.map((index) => stream.origins[index]) },
  );
  return { input: { stream: partials, key: key.map((index) => partial.keys.indexOf(index)) }, takesPartials: true };
}

/** Only the aggregate can tell that a row is late, so to set it aside it must get the row itself and not a partial aggregate. */
function keepsLateRows({ settings }: Planner): boolean {
  return settings.lateRecords === 'set-aside';
}

function miniBatchOf({ options }: Planner): MiniBatch | undefined {
  if (!options.boolean('table.exec.mini-batch.enabled')) return undefined;
  const size = options.integer('table.exec.mini-batch.size', -1) ?? -1;
  return {
    rowsMax: size > 0 ? size : 10_000,
    latencyMs: options.durationMs('table.exec.mini-batch.allow-latency') ?? 0,
  };
}

function planGroupAggregate(planner: Planner, relation: AggregateRelation): Stream {
  const { keys, calls, fields, at } = relation;
  const stream = planner.streamOf(relation.input);
  const aggregation = aggregationOf(stream, keys, calls);
  const miniBatch = miniBatchOf(planner);
  // Without mini-batches every change must be seen, so none may be combined on the way.
  const { input, takesPartials } = miniBatch
    ? shuffled(planner, { stream, key: keys }, aggregation)
    : { input: { stream, key: keys }, takesPartials: false };
  const ttlMs = relation.stateTtls?.[0]?.ms ?? planner.settings.stateTtlMs;
  const emitsUnchanged = Boolean(ttlMs) && calls.length > 0;
  const clause = {
    name: keys.length === 0 ? 'the aggregate' : `the ${calls.length > 0 ? 'GROUP BY' : 'DISTINCT'}`,
    at,
    instead: 'To get each result once, group by window_start and window_end of a window such as TUMBLE.',
  };
  const canGrow = keys.length > 0 || !partialTypes(aggregation) || ttlMs;
  return planner.addKeyed(
    {
      spec: { kind: 'group-aggregate', ...aggregation, takesPartials, miniBatch, emitsUnchanged },
      label: labelOf(stream, aggregation),
      inputs: [input],
      identity: identityOf(stream, aggregation),
      grows: canGrow ? { clause, keeps: 'every group that it has seen' } : undefined,
      takesTtlHint: true,
    },
    {
      ...groupTraits(stream, aggregation, keys),
      fields,
      window: undefined,
      updatedBy: stream.updatedBy ?? clause,
      unorderedBy: clause,
    },
  );
}

function planEmitOnceAggregate(
  planner: Planner,
  { input: relation, keys, calls, fields }: AggregateRelation,
  { release, key }: { release: Release; key: readonly number[] },
): Stream {
  const stream = planner.streamOf(relation);
  const aggregation = aggregationOf(stream, keys, calls);
  const { input, takesPartials } =
    release.kind === 'window' && keepsLateRows(planner)
      ? { input: { stream, key }, takesPartials: false }
      : shuffled(planner, { stream, key }, aggregation);
  const seed = keys.length === 0 ? [{ stream: planValues(planner, { rows: [[]], fields: [] }), key: [] }] : [];
  const moved =
    release.kind === 'window' && takesPartials ? { ...release, endColumn: keys.indexOf(release.endColumn) } : release;
  return planner.addKeyed(
    {
      spec: { kind: 'final-aggregate', ...aggregation, takesPartials, release: moved },
      label: labelOf(stream, aggregation),
      inputs: [input, ...seed],
      identity: identityOf(stream, aggregation),
    },
    { ...groupTraits(stream, aggregation, key), fields },
  );
}

/** Otherwise each row is copied into its windows first, and those are aggregated. */
function canAggregateWhileWindowing(planner: Planner, relation: Aggregate, unwindowed: Unwindowed): boolean {
  const { keys, calls } = relation;
  if (!groupsByWindow(relation, unwindowed)) return false;
  if (expressionsOf(calls).some((expression) => readsBounds(unwindowed, expression))) return false;

  const { table, copies } = unwindowed;
  const retracts = planner.streamOf(table.input).updatedBy !== undefined;
  if (table.window.kind === 'session') {
    const groupedBy = keys.filter((key) => boundOf(unwindowed, key) === undefined).map((key) => copies[key] ?? -1);
    const { partitionBy } = table.window;
    return includesAll(groupedBy, partitionBy) && includesAll(partitionBy, groupedBy);
  }
  // Closing a window reads the value counts of all the key's open windows, so a key for each window is better if it is free.
  const keyPerWindowIsFree = planner.isBatch || table.window.kind === 'tumble';
  return !(needsValueCounts(calls, retracts) && keyPerWindowIsFree && windowTime(planner, table).domain === 'event');
}

/** A retraction can split a session, which takes the rows themselves to work out. They are filtered first all the same. */
function planUpdatingSessions(
  planner: Planner,
  relation: AggregateRelation,
  unwindowed: Unwindowed,
  gapMs: number,
): Stream {
  const { table } = unwindowed;
  const { fields } = unwindowed.relation;
  const bounds = relation.keys.map((key) => boundOf(unwindowed, key));
  const timeColumn = relation.keys[bounds.indexOf(0)];
  const timedFields = fields.with(timeColumn, table.input.fields[table.timeColumn]);
  const sessions: Relation = {
    ...table,
    input: { ...unwindowed.relation, fields: timedFields },
    timeColumn,
    window: { kind: 'session', gapMs, partitionBy: relation.keys.filter((_, index) => bounds[index] === undefined) },
    fields: [...timedFields, ...table.fields.slice(-3)],
  };
  const keys = relation.keys.map((key, index) => (bounds[index] === undefined ? key : fields.length + bounds[index]));
  const grouping = windowGrouping(planner.streamOf(sessions), keys);
  const regrouped = { ...relation, input: sessions, keys };
  return grouping ? planEmitOnceAggregate(planner, regrouped, grouping) : planGroupAggregate(planner, regrouped);
}

function planWindowAggregate(planner: Planner, relation: AggregateRelation, unwindowed: Unwindowed): Stream {
  const { table } = unwindowed;
  const { window, firing } = table;
  const groupedBy = relation.keys.filter((key) => boundOf(unwindowed, key) === undefined);
  const [timeColumn] = relation.keys.filter((key) => !groupedBy.includes(key));
  const read = expressionsOf(relation.calls).flatMap((expression) => [...columnsOf(expression)]);

  // In the order of the window's input, the selection is often no step at all.
  const positionOf = (index: number) =>
    index === timeColumn ? table.timeColumn : (unwindowed.copies[index] ?? table.fields.length + index);
  const used = [...new Set([...groupedBy, timeColumn, ...read])].sort((a, b) => positionOf(a) - positionOf(b));
  const timeField = table.input.fields[table.timeColumn];
  const usedFields = used.map((index) => (index === timeColumn ? timeField : relation.input.fields[index]));
  const stream = addSelection(planner, planner.streamOf(unwindowed.relation), used, usedFields);
  const move = (expression: Expression) => substitute(expression, (index, type) => column(used.indexOf(index), type));
  const calls = relation.calls.map((call) => ({
    ...call,
    args: call.args.map(move),
    filter: call.filter && move(call.filter),
  }));
  const keys = groupedBy.map((key) => used.indexOf(key));
  const time = { ...windowTime(planner, table), column: used.indexOf(timeColumn) };

  const aggregation = aggregationOf(stream, keys, calls);
  const { input, takesPartials } =
    window.kind !== 'session' && time.domain === 'event' && !firing && !keepsLateRows(planner)
      ? shuffled(planner, { stream, key: keys }, { ...aggregation, slices: { window, time } })
      : { input: { stream, key: keys }, takesPartials: false };
  const identity = windowIdentity(planner, table);
  const start = keys.length + calls.length;
  const results = relation.fields.slice(relation.keys.length);
  const windows = planner.addKeyed(
    {
      spec: firing
        ? { kind: 'firing-aggregate', ...aggregation, window, time, firing }
        : { kind: 'window-aggregate', ...aggregation, takesPartials, window, time },
      label: words(labelOf(stream, aggregation), 'per', windowText(window, timeField.name), firingText(firing)),
      inputs: [input],
      identity: [identity, identityOf(stream, aggregation), ...(firing ? [firing.latenessMs] : [])],
    },
    {
      fields: [...keys.map((key) => stream.fields[key]), ...results, ...table.fields.slice(-3)],
      origins: [...originsOf(stream, aggregation), ...boundOrigins(identity)],
      uniqueKeys: [[...indexesOf(keys), start, start + 1]],
      partitionedBy: [indexesOf(keys)],
      window: firing ? undefined : windowColumnsAt(planner, table, start),
      updatedBy: firing && { name: 'the window with early or late firing', at: table.at },
    },
  );
  const keyColumns = relation.keys.map((key) => {
    const bound = boundOf(unwindowed, key);
    return bound === undefined ? groupedBy.indexOf(key) : start + bound;
  });
  return addSelection(planner, windows, [...keyColumns, ...calls.map((_, i) => keys.length + i)], relation.fields);
}
