import { expressionKey } from '../../expr/analysis.ts';
import type { AggregateCall, Expression, SortKey } from '../../expr/expression.ts';
import { callField, columnAt, withColumns } from '../../plan/logical/build.ts';
import type { OverFrame } from '../../plan/relation.ts';
import { FreshetError } from '../../support/errors.ts';
import { bareTypeName } from '../../types/text.ts';
import { suggest } from '../suggest.ts';
import {
  type CallTerm,
  type FrameBound,
  findTerms,
  type OrderItem,
  type Term,
  type WindowSpec,
} from '../syntax/expression.ts';
import type { Select } from '../syntax/query.ts';
import { bindAggregate, callKey, callsAggregate } from './aggregates.ts';
import type { QueryBlock } from './context.ts';
import { refuseRepeats } from './scope.ts';
import { bindConstant, bindCount, bindDurationMs, bindTerm } from './terms.ts';

type NamedWindows = NonNullable<Select['windows']>;
type OverTerm = CallTerm & { readonly over: WindowSpec };

interface OverGroup {
  readonly spec: WindowSpec;
  readonly keys: readonly Expression[];
  readonly frame: OverFrame;
  readonly calls: Map<Term, AggregateCall>;
}

const frameSides = ['preceding', 'current', 'following'];

const rankingFunctions = ['ROW_NUMBER', 'RANK', 'DENSE_RANK', 'PERCENT_RANK', 'CUME_DIST', 'NTILE'];

/** As in Flink, NULL is the smallest value unless the query says otherwise. */
export function sortKey({ descending, nullsFirst }: OrderItem, column: number): SortKey {
  return { column, descending, nullsFirst: nullsFirst ?? !descending };
}

/** Appends a column to the block for each OVER call in the terms. Calls on equal windows are computed together. */
export function bindOverCalls(terms: readonly Term[], windows: NamedWindows, block: QueryBlock): void {
  refuseRepeats(
    windows.map((window) => window.name),
    'window',
  );
  const groups = new Map<string, OverGroup>();
  const isOverTerm = (term: Term): term is OverTerm => callsAggregate(term, block.context) && term.over !== undefined;
  for (const term of findTerms(terms, isOverTerm)) {
    const spec = resolveWindow(term.over, windows);
    checkRanking(term, spec);
    const keys = [...spec.partitionBy, ...spec.orderBy.map((item) => item.term)].map((key) => bindTerm(key, block));
    const frame = bindFrame(spec, keys.slice(spec.partitionBy.length), block);
    const directions = spec.orderBy.map((item) => sortKey(item, 0));
    const identity = JSON.stringify([keys.map((key) => expressionKey(key)), directions, frame]);
    const group = groups.get(identity) ?? { spec, keys, frame, calls: new Map() };
    group.calls.set(term, bindAggregate(term, block, { over: true, grouped: frame.start <= 0 && frame.end >= 0 }));
    groups.set(identity, group);
  }
  for (const { spec, keys, frame, calls } of groups.values()) {
    const [input, columns] = withColumns(block.relation, keys);
    const distinctCalls = new Map([...calls.values()].map((call) => [callKey(call), call]));
    block.relation = {
      kind: 'over',
      input,
      partitionBy: columns.slice(0, spec.partitionBy.length),
      orderBy: spec.orderBy.map((item, i) => sortKey(item, columns[spec.partitionBy.length + i])),
      frame,
      calls: [...distinctCalls.values()],
      fields: [...input.fields, ...[...distinctCalls.values()].map(callField)],
      at: [...calls.keys()][0].at,
    };
    const callKeys = [...distinctCalls.keys()];
    for (const [term, call] of calls) {
      block.bound.set(term, columnAt(block.relation, input.fields.length + callKeys.indexOf(callKey(call))));
    }
  }
}

function resolveWindow(spec: WindowSpec, windows: NamedWindows): WindowSpec {
  if (!spec.base) return spec;
  const { text, at } = spec.base;
  const named = windows.find((window) => window.name.text === text);
  if (!named) {
    const names = windows.map((window) => window.name.text);
    const hint =
      names.length > 0 ? suggest(text, names, 'windows') : `Define it: WINDOW ${text} AS (PARTITION BY … ORDER BY …).`;
    throw new FreshetError(`There is no window ${text}.`, { at, hint });
  }
  const base = resolveWindow(
    named.spec,
    windows.filter((window) => window !== named),
  );
  const addsOrder = spec.orderBy.length > 0;
  if (spec.partitionBy.length > 0 || (addsOrder && base.orderBy.length > 0) || (spec.frame && base.frame)) {
    const hint = 'A window can only add an ORDER BY or a frame that the other lacks.';
    throw new FreshetError(`This window changes a clause of the window ${text}.`, { at, hint });
  }
  return { ...base, orderBy: addsOrder ? spec.orderBy : base.orderBy, frame: spec.frame ?? base.frame };
}

function checkRanking({ name, at }: CallTerm, spec: WindowSpec): void {
  if (!rankingFunctions.includes(name)) return;
  if (spec.orderBy.length === 0)
    throw new FreshetError(`${name} needs an order.`, { at, hint: 'Add ORDER BY to its window.' });
  if (spec.frame)
    throw new FreshetError(`${name} takes no frame.`, { at, hint: 'Remove ROWS or RANGE from its window.' });
}

function bindFrame({ frame, at }: WindowSpec, order: readonly Expression[], block: QueryBlock): OverFrame {
  const far = Number.POSITIVE_INFINITY;
  if (!frame) return { unit: 'range', start: -far, end: order.length > 0 ? 0 : far };
  const offsetOf = ({ side, distance }: FrameBound) => {
    if (side === 'current') return 0;
    let size = far;
    if (distance)
      size =
        frame.unit === 'rows'
          ? bindCount(distance, block.context, 'A number of ROWS')
          : bindRange(distance, order, block);
    return side === 'preceding' ? 0 - size : size;
  };
  const [start, end] = [offsetOf(frame.start), offsetOf(frame.end)];
  // Bounds whose sides are in order may still cross, which leaves the frame empty.
  const isInOrder = start <= end || frameSides.indexOf(frame.start.side) <= frameSides.indexOf(frame.end.side);
  if (isInOrder && start !== far && end !== -far) return { unit: frame.unit, start, end };
  throw new FreshetError('This frame ends before it starts.', { at, hint: 'Write the earlier bound first.' });
}

function bindRange(distance: Term, order: readonly Expression[], { context }: QueryBlock): number {
  const { at } = distance;
  if (order.length !== 1)
    throw new FreshetError('A RANGE with a distance needs one ORDER BY key.', {
      at,
      hint: 'Order by one key, or use ROWS.',
    });
  const [{ type }] = order;
  let size = Number.NaN;
  if (/^(TIME|DATE)/.test(type.kind)) size = bindDurationMs(distance, context, 'A RANGE over time');
  else if (/INT$|FLOAT|DOUBLE|DECIMAL/.test(type.kind)) {
    const amount = bindConstant(distance, context);
    const scale = amount.type.kind === 'DECIMAL' ? amount.type.scale : 0;
    if (amount.kind === 'literal' && /INT$|FLOAT|DOUBLE|DECIMAL/.test(amount.type.kind))
      size = Number(amount.value ?? Number.NaN) / 10 ** scale;
  }
  if (!Number.isNaN(size)) return size;
  throw new FreshetError(`This is no distance between values of type ${bareTypeName(type)}.`, {
    at,
    hint: 'Use a number for numbers and an interval for times, or use ROWS.',
  });
}
