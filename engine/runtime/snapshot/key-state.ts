// Turns what an operator has stored under one key back into rows, as SQL would show them.

import { type Accumulator, compileAggregator } from '../../expr/aggregates/aggregator.ts';
import type { AggregateCall, Environment } from '../../expr/expression.ts';
import { ScratchValueCounts } from '../../operators/aggregate/value-counts.ts';
import { createOperator } from '../../operators/create.ts';
import { elementsOf } from '../../operators/datastream/interval-join.ts';
import { paneOf, type StoredPane } from '../../operators/datastream/panes.ts';
import { OverCalls } from '../../operators/over/over-calls.ts';
import type { OperatorSpec } from '../../operators/specs.ts';
import type { FiringWindow } from '../../operators/window/firing-state.ts';
import { WindowGrid } from '../../operators/window/grid.ts';
import { decodeValue } from '../../state/encoding/codec.ts';
import { PartitionState } from '../../state/partition-state.ts';
import { parseKeyedEntryKey, type TableKind, tablePrefix } from '../../state/tables/entry-keys.ts';
import type { LiveEntry } from '../../state/tree/tree-reader.ts';
import { BatchBuilder } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import type { OperatorNode } from '../graph/job-graph.ts';

export type StoredItem =
  /** A row of one of the inputs. */
  | { readonly kind: 'row'; readonly role: string; readonly input: number; readonly row: Row }
  /** The calls' results so far, and the bounds of their window if they have one. */
  | { readonly kind: 'results'; readonly calls: readonly AggregateCall[]; readonly values: Row; readonly window?: Row }
  | { readonly kind: 'fact'; readonly text: string }
  /** A program's own value. */
  | { readonly kind: 'value'; readonly name: string; readonly entry: Key; readonly value: unknown };

type RowTables = readonly (readonly [name: string, role: string, input?: number])[];

const sides: RowTables = [
  ['left', 'left', 0],
  ['right', 'right', 1],
];
const waiting = ['waiting', 'waits for the watermark'] as const;

/** The state in which each kind of operator keeps rows of its inputs. */
const rowTables: Partial<Record<OperatorSpec['kind'], RowTables>> = {
  join: [...sides, ['left-log', 'left', 0], ['right-log', 'right', 1]],
  'final-join': sides,
  'interval-join': sides,
  'temporal-join': [waiting, ['versions', 'version', 1]],
  'top-n': [
    ['best', 'ranked'],
    ['rows', 'ranked'],
  ],
  'first-row': [['first', 'waits for the watermark']],
  'window-rows': [['rows', 'in an open session']],
  'time-sort': [waiting],
  'time-over': [waiting, ['frame', 'in the frame']],
  'partition-over': [['rows', 'row']],
  match: [waiting, ['rows', 'in a partial match']],
  normalize: [['latest', 'latest']],
  materialize: [['live', 'live']],
  conflict: [['rivals', 'in conflict']],
};
const tablesOfOneRow = ['best', 'first', 'latest'];

class KeyState {
  readonly node: OperatorNode;
  readonly entries: readonly LiveEntry[];

  constructor(node: OperatorNode, entries: readonly LiveEntry[]) {
    this.node = node;
    this.entries = entries;
  }

  read<Value>(kind: TableKind, name: string): { entry: Key; value: Value }[] {
    const prefix = tablePrefix(this.node.id, kind, name);
    return this.entries
      .filter(({ key }) => key.startsWith(prefix))
      .map(({ key, value }) => ({ entry: parseKeyedEntryKey(key).mapEntry, value: decodeValue<Value>(value) }));
  }

  value<Value>(name: string): Value | undefined {
    return this.read<Value>('value', name).at(0)?.value;
  }

  /** One row, or a `RowList` or `RowLog`: its last page is the value, and the others are in a map. */
  rows(name: string): Row[] {
    const stored = this.value<Row | Row[] | { ids: Key[]; last: Row[] }>(name);
    if (typeof stored !== 'object') return [];
    if (tablesOfOneRow.includes(name)) return [stored as Row];
    const pages = new Map(
      this.read<Row[] | Uint8Array>('map', `${name}-pages`).map(({ entry, value }) => [entry, value]),
    );
    const ids = 'ids' in stored ? stored.ids : [...Array(pages.size).keys()];
    const earlier = ids
      .map((id) => pages.get(id) ?? [])
      .flatMap((page) => (Array.isArray(page) ? page : decodeValue<Row[]>(page)));
    return [...earlier, ...('ids' in stored ? stored.last : (stored as Row[]))];
  }
}

/** What a window aggregate would emit if its windows closed now. Only the operator can put that together. */
function openWindows({ node, entries }: KeyState, env: Environment): Row[] {
  const partition = new PartitionState();
  const state = partition.owner(node.id);
  const output = new BatchBuilder();
  const reject = (_row: Row, error: Error) => {
    throw error;
  };
  const context = { ...env, state, output, late() {}, reject };
  const operator = createOperator(node.spec, context);
  partition.restore(entries);
  const rows: Row[] = [];
  for (const [domain, timers] of [
    ['event', state.eventTimers],
    ['processing', state.processingTimers],
  ] as const) {
    while (timers.earliestMs < Infinity) {
      const timeMs = timers.earliestMs;
      const key = timers.take();
      Object.assign(context, { watermarkMs: timeMs, nowMs: timeMs });
      if (operator.onTimer?.(key, timeMs, domain) === 'unfinished') timers.set(key, timeMs);
      rows.push(...output.take().rows);
    }
  }
  return rows;
}

function programValues(state: KeyState): StoredItem[] {
  const { spec } = state.node;
  const names = spec.kind === 'user' ? (spec.state?.keeps.split(', ') ?? []) : [];
  const declared = ['value', 'list', 'map', 'reducing', 'aggregating'].flatMap((kind) =>
    names.flatMap((name) =>
      state.read<[unknown]>('map', `${kind}:${name}`).map(({ entry, value: [value] }) => ({ name, entry, value })),
    ),
  );
  const panes = state
    .read<StoredPane>('map', 'panes')
    .map(({ entry, value }) => ({ name: 'panes', entry, value: paneOf(entry as string, value) }));
  const elements = state.read('map', 'elements').map((each) => ({ name: 'elements', ...each }));
  const joined = ['left', 'right'].flatMap((name) =>
    state.read('map', name).map(({ entry, value }) => ({ name, entry, value: elementsOf(value) })),
  );
  const latest = state
    .read<[unknown]>('value', 'latest')
    .map(({ value: [value] }) => ({ name: 'latest', entry: null, value }));
  return [...declared, ...panes, ...elements, ...joined, ...latest].map((each) => ({ kind: 'value', ...each }));
}

function resultsOf(state: KeyState, env: Environment): StoredItem[] {
  const { spec } = state.node;
  const valueCountsOf = () => new ScratchValueCounts();
  switch (spec.kind) {
    case 'group-aggregate':
    case 'final-aggregate': {
      const accumulator = state.value<Accumulator>('groups');
      const row = accumulator && compileAggregator({ ...spec, valueCountsOf }, env).output(accumulator);
      return row ? [{ kind: 'results', calls: spec.calls, values: row.slice(spec.keys.length) }] : [];
    }
    case 'window-aggregate':
      return openWindows(state, env).map((row) => {
        return {
          kind: 'results',
          calls: spec.calls,
          values: row.slice(spec.keys.length, -3),
          window: row.slice(-3, -1),
        };
      });
    case 'firing-aggregate': {
      const aggregator = compileAggregator({ ...spec, valueCountsOf }, env);
      const grid = new WindowGrid(spec.window);
      const inLanes = ['window-0', 'window-1'].flatMap((name) => state.read<FiringWindow>('value', name));
      return [...inLanes, ...state.read<FiringWindow>('map', 'windows')].map(({ value }) => ({
        kind: 'results',
        calls: spec.calls,
        values: aggregator.output(value.accumulator).slice(spec.keys.length),
        window: [grid.startOf(value.endMs), value.endMs],
      }));
    }
    case 'conflict': {
      const winner = state.value<{ row: Row }>('winner');
      return winner ? [{ kind: 'row', role: 'holds the key', input: 0, row: winner.row }] : [];
    }
    case 'time-over': {
      const partition = state.value<{ accumulator: Accumulator; rowCount: number }>('partitions');
      if (!partition) return [];
      const { aggregator, aggregates } = new OverCalls(spec.calls, env, {
        retracts: Number.isFinite(spec.frame.start),
        valueCountsOf,
      });
      const seen = { kind: 'fact', text: `rows so far: ${partition.rowCount}` } as const;
      if (aggregates.length === 0) return [seen];
      return [seen, { kind: 'results', calls: aggregates, values: aggregator.output(partition.accumulator) }];
    }
    case 'first-row':
      return state.value('first') === 'done' ? [{ kind: 'fact', text: 'seen, and its first row was emitted' }] : [];
    case 'user':
      return programValues(state);
    case 'calc':
    case 'async-calc':
    case 'expand':
    case 'unnest':
    case 'replicate':
    case 'union':
    case 'partial-aggregate':
    case 'window-rows':
    case 'top-n':
    case 'limit':
    case 'time-sort':
    case 'partition-over':
    case 'join':
    case 'final-join':
    case 'interval-join':
    case 'temporal-join':
    case 'lookup-join':
    case 'match':
    case 'recursive':
    case 'normalize':
    case 'upsert':
    case 'materialize':
    case 'to-changelog':
    case 'from-changelog':
      return [];
  }
}

/** `entries` are all that the node has stored under the key, timers included. */
export function storedItems(node: OperatorNode, entries: readonly LiveEntry[], env: Environment): StoredItem[] {
  const state = new KeyState(node, entries);
  const rows = (rowTables[node.spec.kind] ?? []).flatMap(([name, role, input = 0]) =>
    state.rows(name).map((row): StoredItem => ({ kind: 'row', role, input, row })),
  );
  return [...resultsOf(state, env), ...rows];
}
