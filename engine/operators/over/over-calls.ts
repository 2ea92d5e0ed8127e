import {
  type Accumulator,
  type Aggregator,
  compileAggregator,
  type ValueCounts,
} from '../../expr/aggregates/aggregator.ts';
import { canGrow, partialTypes } from '../../expr/aggregates/layout.ts';
import { compileExpression } from '../../expr/compile.ts';
import type { AggregateCall, Environment } from '../../expr/expression.ts';
import type { Row, Value } from '../../types/value.ts';

/** Where a row stands in its partition. Counts are from 1. */
export interface RowPosition {
  readonly rowNumber: number;
  readonly rank: number;
  readonly denseRank: number;
  /** The number of the last row that ties with this one. */
  readonly lastPeer: number;
  /** How many rows the partition has, so far. */
  readonly size: number;
  neighbour(offset: number): Row | undefined;
}

type Positional = (row: Row, standing: RowPosition) => Value;

/** The first tiles have one row more than the others. */
function tileOf({ rowNumber, size }: RowPosition, tiles: number): number {
  const small = Math.floor(size / tiles);
  const inLargeTiles = (size % tiles) * (small + 1);
  if (rowNumber <= inLargeTiles) return Math.ceil(rowNumber / (small + 1));
  return (size % tiles) + Math.ceil((rowNumber - inLargeTiles) / small);
}

/** Undefined for an aggregate of the frame. */
function positionalOf({ name, args }: AggregateCall, env: Environment): Positional | undefined {
  const compiled = () => args.map((arg) => compileExpression(arg, env));
  switch (name) {
    case 'ROW_NUMBER':
      return (_, { rowNumber }) => rowNumber;
    case 'RANK':
      return (_, { rank }) => rank;
    case 'DENSE_RANK':
      return (_, { denseRank }) => denseRank;
    case 'PERCENT_RANK':
      return (_, { rank, size }) => (size === 1 ? 0 : (rank - 1) / (size - 1));
    case 'CUME_DIST':
      return (_, { lastPeer, size }) => lastPeer / size;
    case 'NTILE': {
      const [tilesOf] = compiled();
      return (row, standing) => tileOf(standing, Number(tilesOf(row)));
    }
    case 'LAG':
    case 'LEAD': {
      const [resultOf, offsetOf, defaultOf] = compiled();
      return (row, standing) => {
        const offset = offsetOf(row);
        if (offset === null) return null;
        const other = standing.neighbour(name === 'LAG' ? -Number(offset) : Number(offset));
        return other === undefined ? defaultOf(row) : resultOf(other);
      };
    }
    default:
      return undefined;
  }
}

/** The calls of one OVER window: aggregates of the frame, and functions of the row's standing. */
export class OverCalls {
  /** The calls that the aggregator keeps. */
  readonly aggregates: readonly AggregateCall[];
  readonly aggregator: Aggregator;
  readonly hasPositionals: boolean;
  readonly canGrow: boolean;
  /** Whether the accumulator of a frame can be put together from those of its parts, in a fixed time. */
  readonly merges: boolean;
  readonly #positionals: readonly (Positional | undefined)[];

  constructor(
    calls: readonly AggregateCall[],
    env: Environment,
    options: { readonly retracts: boolean; valueCountsOf(index: number): ValueCounts },
  ) {
    this.#positionals = calls.map((call) => positionalOf(call, env));
    const aggregates = calls.filter((_, index) => !this.#positionals[index]);
    this.aggregates = aggregates;
    this.hasPositionals = aggregates.length < calls.length;
    this.canGrow = canGrow(aggregates);
    this.merges = partialTypes({ types: [], keys: [], calls: aggregates, retracts: options.retracts }) !== undefined;
    this.aggregator = compileAggregator({ ...options, types: [], keys: [], calls: aggregates }, env);
  }

  /** Throws if the calls cannot take the row's arguments. It computes no aggregate's result. */
  check(row: Row, emptyFrame: Accumulator): void {
    this.aggregator.add(emptyFrame, row, null);
    const neighbour = (offset: number) => (offset === 0 ? row : undefined);
    const alone = { rowNumber: 1, rank: 1, denseRank: 1, lastPeer: 1, size: 1, neighbour };
    for (const positional of this.#positionals) positional?.(row, alone);
  }

  /** The row's columns, then the calls. */
  output(row: Row, frame: Accumulator, standing: RowPosition): Row {
    const aggregates = this.aggregator.output(frame);
    const result = new Array<Value>(row.length + this.#positionals.length);
    let [at, next] = [0, 0];
    for (const value of row) result[at++] = value;
    for (const positional of this.#positionals)
      result[at++] = positional ? positional(row, standing) : aggregates[next++];
    return result;
  }
}
