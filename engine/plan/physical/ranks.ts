import { andAll, conjunctsOf } from '../../expr/analysis.ts';
import { columnsOf, type Expression, literal, type SortKey, substitute } from '../../expr/expression.ts';
import type { TimeColumn } from '../../operators/specs.ts';
import { FreshetError } from '../../support/errors.ts';
import type { Field } from '../../types/data-type.ts';
import type { Relation, Sort } from '../relation.ts';
import { comparisonWithLiteral } from '../rewrite/predicates.ts';
import { fingerprint, orderIdentity, rowIdentity } from './identity.ts';
import { columnsText, orderText, words } from './labels.ts';
import type { Planner } from './planner.ts';
import { addCalc, allColumns } from './stateless.ts';
import {
  type Clause,
  requireInsertOnly,
  requireTimeColumn,
  type Stream,
  timeColumnOf,
  typesOf,
  uniqueKeysAfterShuffle,
  windowGrouping,
} from './stream.ts';

/** The rows of each partition from position `offset` up to `end`, counted from 0. */
interface Ranking {
  readonly partitionBy: readonly number[];
  readonly orderBy: readonly SortKey[];
  readonly offset: number;
  readonly end: number;
  /** Present when the rank is emitted. */
  readonly rank?: Field;
  readonly clause: Clause;
}

/** The lowest and highest rank that the condition lets through, if it compares the rank with a whole number. */
function rankBounds(condition: Expression, rankColumn: number): [number, number] | undefined {
  const comparison = comparisonWithLiteral(condition);
  if (comparison?.subject.kind !== 'column' || comparison.subject.index !== rankColumn) return undefined;
  const { name: operator, constant: bound } = comparison;
  const { value } = bound;
  if (typeof value !== 'number' || !bound.type.kind.endsWith('INT')) return undefined;
  const lowest = operator === '>' ? value + 1 : operator.startsWith('<') ? 1 : value;
  const highest = operator === '<' ? value - 1 : operator.startsWith('>') ? Infinity : value;
  return [lowest, highest];
}

/** Plans a filter that puts an upper bound on ROW_NUMBER, with the projection above it. Undefined for anything else. */
export function planRankFilter(planner: Planner, relation: Relation): Stream | undefined {
  const filter = relation.kind === 'project' ? relation.input : relation;
  if (filter.kind !== 'filter' || filter.input.kind !== 'over') return undefined;
  const { calls, partitionBy, orderBy, fields, at } = filter.input;
  if (calls.length !== 1 || calls[0].name !== 'ROW_NUMBER') return undefined;

  const rankColumn = fields.length - 1;
  const others: Expression[] = [];
  let [first, end] = [1, Infinity];
  for (const conjunct of conjunctsOf(filter.condition)) {
    const bounds = rankBounds(conjunct, rankColumn);
    if (bounds) [first, end] = [Math.max(first, bounds[0]), Math.min(end, bounds[1])];
    else others.push(conjunct);
  }
  if (end === Infinity || end < first) return undefined;

  const fixRank = (expression: Expression) =>
    substitute(expression, (index, type) =>
      index === rankColumn && first === end ? literal(end, type) : { kind: 'column', index, type },
    );
  const readBy = (reader: Relation | undefined) =>
    (reader?.kind === 'project' ? reader.projections : allColumns(fields)).map(fixRank);
  const projections = readBy(relation);
  const conditions = others.map(fixRank);
  const readers = planner.copiesRankings ? [] : planner.consumersOf(filter);
  const read = [...projections, ...conditions, ...readers.flatMap(readBy)];
  const ranking = {
    partitionBy,
    orderBy,
    offset: first - 1,
    end,
    rank: read.some((expression) => columnsOf(expression).has(rankColumn)) ? fields[rankColumn] : undefined,
    clause: {
      name: 'the ranking by ROW_NUMBER',
      at,
      instead: 'To get each result once, add window_start and window_end of a window such as TUMBLE to PARTITION BY.',
    },
  };
  const input = planner.streamOf(filter.input.input);
  const ranked = planner.rankings.get(filter) ?? planner.planning(filter.input, () => addTopN(planner, input, ranking));
  // The copies that format version 1 stored of a first row are merged when they are carried over.
  if (!planner.copiesRankings || firstRowTime(planner, input, ranking)) planner.rankings.set(filter, ranked);
  const condition = conditions.length > 0 ? andAll(conditions) : undefined;
  return addCalc(planner, ranked, { projections, condition }, relation.fields);
}

function rankingText(input: Stream, { partitionBy, orderBy, offset, end }: Ranking): string {
  return words(
    columnsText('PARTITION BY', partitionBy, input.fields),
    orderText(orderBy, input.fields),
    end !== Infinity && `LIMIT ${end - offset}`,
    offset > 0 && `OFFSET ${offset}`,
  );
}

/** Set when the ranking keeps each key's earliest row, which never changes. */
function firstRowTime(planner: Planner, input: Stream, { partitionBy, orderBy, end }: Ranking): TimeColumn | undefined {
  if (planner.isBatch || input.updatedBy || windowGrouping(input, partitionBy)) return undefined;
  return end === 1 && orderBy.length === 1 && !orderBy[0].descending
    ? timeColumnOf(input, orderBy[0].column)
    : undefined;
}

function addTopN(planner: Planner, input: Stream, ranking: Ranking): Stream {
  const firstTime = firstRowTime(planner, input, ranking);
  if (firstTime) return addFirstRow(planner, input, ranking, firstTime);

  const { partitionBy, orderBy, offset, end, rank, clause } = ranking;
  const retracts = input.updatedBy !== undefined;
  const grouping = windowGrouping(input, partitionBy);
  const release = planner.isBatch ? ({ kind: 'end' } as const) : grouping?.release;
  const time = orderBy.length === 1 && !planner.isBatch ? timeColumnOf(input, orderBy[0].column) : undefined;
  const newestFirst = time !== undefined && orderBy[0].descending && (end === 1 || time.domain === 'processing');

  const key = grouping?.key ?? partitionBy;
  const order = orderIdentity(input, orderBy);
  const byPosition = rank ? [[...partitionBy, input.fields.length]] : [];
  // When rows trade places, the changes of one row are out of order among those of the ranks.
  const byRow = rank && !release ? [] : uniqueKeysAfterShuffle(input, key);
  return planner.addKeyed(
    {
      spec: {
        kind: 'top-n',
        types: typesOf(input),
        orderBy,
        offset,
        end,
        newestFirst,
        emitsRank: Boolean(rank),
        retracts,
        release,
      },
      label: rankingText(input, ranking),
      inputs: [{ stream: input, key }],
      identity: [rowIdentity(input), order, offset, end, Boolean(rank), release?.kind],
      meaning: [rowIdentity(input), order, offset, end, false, release?.kind],
      takesTtlHint: !release,
      grows:
        release || (key.length === 0 && !retracts)
          ? undefined
          : { clause, keeps: retracts ? 'every live row' : 'the top rows of every partition that it has seen' },
    },
    {
      fields: rank ? [...input.fields, rank] : input.fields,
      origins: rank ? [...input.origins, fingerprint('ROW_NUMBER', order)] : input.origins,
      updatedBy: release ? undefined : (input.updatedBy ?? clause),
      unorderedBy: input.unorderedBy,
      uniqueKeys: [...(end - offset === 1 ? [partitionBy] : []), ...byPosition, ...byRow],
      partitionedBy: [key],
      window: release && input.window,
    },
  );
}

function addFirstRow(planner: Planner, input: Stream, ranking: Ranking, time: TimeColumn): Stream {
  const key = ranking.partitionBy;
  return planner.addKeyed(
    {
      spec: { kind: 'first-row', types: typesOf(input), time },
      label: rankingText(input, ranking),
      inputs: [{ stream: input, key }],
      identity: [time.domain, time.domain === 'event' ? rowIdentity(input) : null],
      grows: { clause: ranking.clause, keeps: 'every key that it has seen' },
    },
    { ...input, uniqueKeys: [key], partitionedBy: [key] },
  );
}

/** The time that a stream is ordered by first, which must rise. */
export function requireTimeOrder(input: Stream, orderBy: readonly SortKey[], clause: Clause): TimeColumn {
  const [first] = orderBy;
  const time = requireTimeColumn(input, first.column, clause);
  if (first.descending) {
    throw new FreshetError(`${clause.name} cannot go backwards in time in a stream.`, {
      at: clause.at,
      hint: words(`Order by ${input.fields[first.column].name} ASC.`, clause.instead),
    });
  }
  requireInsertOnly(input, clause);
  return time;
}

export function planSort(planner: Planner, { input: relation, orderBy, offset, limit, at }: Relation & Sort): Stream {
  const input = planner.streamOf(relation);
  if (orderBy.length === 0 && offset === 0 && limit === undefined) return input;
  const end = offset + (limit ?? Infinity);
  const clause = {
    name: 'the LIMIT',
    at,
    instead: 'To get each result once, rank the rows of each window with ROW_NUMBER.',
  };
  const ranking = { partitionBy: [], orderBy, offset, end, clause };
  const inputs = [{ stream: input, key: [] }];
  if (limit === 0 || (orderBy.length === 0 && !input.updatedBy)) {
    const step = { spec: { kind: 'limit', offset, end }, label: rankingText(input, ranking), inputs } as const;
    return planner.addKeyed(step, { ...input, partitionedBy: [[]] });
  }
  if (planner.isBatch || limit !== undefined || orderBy.length === 0) return addTopN(planner, input, ranking);

  const instead = "Or add a LIMIT, or SET 'execution.runtime-mode' = 'batch'.";
  const time = requireTimeOrder(input, orderBy, { name: 'ORDER BY', at, instead });
  const sorted = planner.addKeyed(
    {
      spec: { kind: 'time-sort', types: typesOf(input), time, thenBy: orderBy.slice(1) },
      label: orderText(orderBy, input.fields),
      inputs,
      identity: [rowIdentity(input), orderIdentity(input, orderBy)],
    },
    { ...input, partitionedBy: [[]] },
  );
  if (offset === 0) return sorted;
  const skip = { spec: { kind: 'limit', offset, end }, label: `OFFSET ${offset}` } as const;
  return planner.addKeyed({ ...skip, inputs: [{ stream: sorted, key: [] }] }, sorted);
}
