import { resolveAggregate } from '../../expr/aggregates/resolve.ts';
import { conjunctsOf } from '../../expr/analysis.ts';
import { type AggregateCall, column, columnsOf, type Expression, literal, substitute } from '../../expr/expression.ts';
import {
  aggregate,
  allColumns,
  callField,
  columnAt,
  distinct,
  filter,
  indexesOf,
  join,
  operator,
  pick,
  project,
  sameValue,
  shift,
  union,
  withColumns,
} from '../../plan/logical/build.ts';
import { expressionsOf, inputsFirst, mapExpressions } from '../../plan/logical/inspect.ts';
import type { Aggregate, Join, Over, Relation, Sort } from '../../plan/relation.ts';
import { isCall, partition } from '../../plan/rewrite/predicates.ts';
import type { Place } from '../../support/errors.ts';
import { BIGINT } from '../../types/data-type.ts';
import { unsupported } from '../parser/cursor.ts';
import type { Correlation } from './context.ts';

/**
 * A relation that stands in for a correlated one. It starts with the same columns, and for each outer row, those of
 * its rows that meet the conditions are the original's rows.
 */
interface Lifted {
  readonly relation: Relation;
  readonly conditions: readonly Expression[];
}

/** One that has the outer values as its last columns, so that expressions can read them there. */
interface Supplied extends Lifted {
  readonly localise: (expression: Expression) => Expression;
  readonly outerColumns: readonly number[];
}

/** One whose conditions read only its `keys`, and only to compare them for equality. */
interface Keyed extends Lifted {
  readonly localise: (expression: Expression) => Expression;
  readonly keys: readonly number[];
}

/** An aggregate's result where a left join found no group, which is what it gives for no rows. */
export function orEmptyResult(result: Expression, call: AggregateCall): Expression {
  return call.name === 'COUNT' ? operator('COALESCE', result, literal(0, BIGINT)) : result;
}

/**
 * Turns a subquery that refers to an outer row into a join. Conditions on the outer row are lifted up through the
 * subquery until they become the join's. Where one cannot be lifted, the rows below it are paired with each distinct
 * outer value first; what is left is an equality, which can be lifted through anything.
 */
export class Decorrelator {
  readonly #correlation: Correlation;
  readonly #at: Place;

  constructor(correlation: Correlation, at: Place) {
    this.#correlation = correlation;
    this.#at = at;
  }

  /** The outer rows joined with the subquery's. Helper columns may follow the subquery's own. */
  join(type: Join['type'], subquery: Relation, conjuncts: readonly Expression[] = []): Relation {
    return this.#joinLifted(type, this.#lift(subquery), conjuncts);
  }

  /** A left join with an aggregate that has no keys. The caller fills in for the rows that found no group. */
  joinTotals(totals: Relation & Aggregate): Relation {
    return this.#joinLifted('left', this.#liftAggregate(totals), []);
  }

  /** The expression with each outer reference replaced by its value in the outer row. */
  outside(expression: Expression): Expression {
    return substitute(expression, (index, type) => this.#correlation.references.get(index) ?? column(index, type));
  }

  #joinLifted(type: Join['type'], { relation, conditions }: Lifted, conjuncts: readonly Expression[]): Relation {
    const outer = this.#correlation.block.relation;
    const lifted = conditions.map((condition) => this.outside(shift(condition, outer.fields.length)));
    return join(type, [outer, relation], [...lifted, ...conjuncts], this.#at);
  }

  #readsOuter(expression: Expression): boolean {
    return [...columnsOf(expression)].some((index) => this.#correlation.references.has(index));
  }

  #hasOuterReference(relation: Relation): boolean {
    return expressionsOf(relation).some((expression) => this.#readsOuter(expression));
  }

  #lift(relation: Relation): Lifted {
    if (!inputsFirst([relation]).some((node) => this.#hasOuterReference(node))) return { relation, conditions: [] };
    switch (relation.kind) {
      case 'filter': {
        const input = this.#lift(relation.input);
        const [correlated, local] = partition(conjunctsOf(relation.condition), (each) => this.#readsOuter(each));
        return {
          relation: filter(input.relation, local, relation.at),
          conditions: [...input.conditions, ...correlated],
        };
      }
      case 'project':
      case 'expand':
        return this.#liftProjections(relation);
      case 'aggregate':
        return relation.keys.length > 0 ? this.#liftAggregate(relation) : this.#liftTotals(relation);
      case 'join':
        return this.#liftJoin(relation);
      case 'union': {
        const inputs = relation.inputs.map((input) => this.#supply(this.#lift(input)));
        const aligned = inputs.map((input) =>
          pick(input.relation, [...indexesOf(relation.fields), ...input.outerColumns]),
        );
        return this.#endingInOuterValues(union(aligned, relation.at));
      }
      case 'sort':
        return this.#liftSort(relation);
      case 'over': {
        const input = this.#keyed(relation);
        const over = {
          ...mapExpressions(relation, input.localise),
          partitionBy: [...input.keys, ...relation.partitionBy],
        };
        return appendColumns(over, input);
      }
      case 'unnest': {
        const input = this.#inputOf(relation);
        const width = relation.input.fields.length;
        const gap = input.relation.fields.length - width;
        const move = (each: Expression) =>
          input.localise(substitute(each, (index, type) => column(index < width ? index : index + gap, type)));
        return appendColumns(mapExpressions(relation, move), input);
      }
      case 'replicate': {
        const input = this.#lift(relation.input);
        return { ...input, relation: { ...relation, input: input.relation, fields: input.relation.fields } };
      }
      default: {
        const what = 'A reference to the outer query from below a table function, a pattern or FOR SYSTEM_TIME AS OF';
        throw unsupported(what, this.#at, 'Move the condition to the WHERE clause of the subquery itself.');
      }
    }
  }

  /** The lifted input, with the outer values if the relation's own expressions read them. */
  #inputOf(relation: Relation & { input: Relation }): Omit<Supplied, 'outerColumns'> {
    const input = this.#lift(relation.input);
    return this.#hasOuterReference(relation) ? this.#supply(input) : { ...input, localise: (expression) => expression };
  }

  #outerValues(): Relation {
    const { block, references } = this.#correlation;
    return distinct(project(block.relation, [...references.values()]), this.#at);
  }

  #endingInOuterValues(relation: Relation): Supplied {
    const indexes = [...this.#correlation.references.keys()];
    const outerColumns = indexesOf(indexes, relation.fields.length - indexes.length);
    const values = outerColumns.map((index) => columnAt(relation, index));
    return {
      relation,
      outerColumns,
      conditions: values.map((value, i) => sameValue(value, column(indexes[i], value.type))),
      localise: (expression) =>
        substitute(expression, (index, type) => values[indexes.indexOf(index)] ?? column(index, type)),
    };
  }

  #supply({ relation, conditions }: Lifted): Supplied {
    const pairs = this.#endingInOuterValues(join('inner', [relation, this.#outerValues()], [], this.#at));
    return { ...pairs, relation: filter(pairs.relation, conditions.map(pairs.localise)) };
  }

  #keyed(relation: Relation & { input: Relation }): Keyed {
    const input = this.#inputOf(relation);
    const isInner = (expression: Expression) => [...columnsOf(expression)].some((index) => index >= 0);
    const innerSideOf = (condition: Expression) => {
      const sides = isCall(condition, '=', 'IS NOT DISTINCT FROM') ? condition.args.filter(isInner) : [];
      return sides.length === 1 && !this.#readsOuter(sides[0]) ? sides[0] : undefined;
    };
    const [equalities, outerOnly] = partition(input.conditions, isInner);
    const sides = equalities.map(innerSideOf);
    if (!sides.every((side) => side !== undefined)) {
      const supplied = this.#supply(input);
      return { ...supplied, keys: supplied.outerColumns };
    }
    const [keyed, keys] = withColumns(input.relation, sides);
    const onKeys = equalities.map((equality, i) =>
      equality.kind === 'call'
        ? { ...equality, args: equality.args.map((arg) => (arg === sides[i] ? columnAt(keyed, keys[i]) : arg)) }
        : equality,
    );
    return { ...input, relation: keyed, keys: [...new Set(keys)], conditions: [...onKeys, ...outerOnly] };
  }

  #liftProjections(relation: Relation & { kind: 'project' | 'expand' }): Lifted {
    const input = this.#inputOf(relation);
    const carried = [...new Set(input.conditions.flatMap((each) => [...columnsOf(each)]))].filter(
      (index) => index >= 0,
    );
    const extend = (list: readonly Expression[]) => [
      ...list.map(input.localise),
      ...carried.map((index) => columnAt(input.relation, index)),
    ];
    const common = {
      input: input.relation,
      fields: [...relation.fields, ...carried.map((index) => input.relation.fields[index])],
    };
    return {
      relation:
        relation.kind === 'project'
          ? { ...relation, ...common, projections: extend(relation.projections) }
          : { ...relation, ...common, projections: relation.projections.map(extend) },
      conditions: moveColumns(input.conditions, (index) => relation.fields.length + carried.indexOf(index)),
    };
  }

  #liftAggregate(relation: Relation & Aggregate): Lifted {
    const input = this.#keyed(relation);
    const keys = [...new Set([...relation.keys, ...input.keys])];
    const { calls } = mapExpressions(relation, input.localise);
    const grouped = aggregate(input.relation, keys, calls, relation.at);
    const order = [
      ...relation.keys.map((key) => keys.indexOf(key)),
      ...indexesOf(calls, keys.length),
      ...input.keys.map((key) => keys.indexOf(key)),
    ];
    return {
      relation: pick(grouped, order),
      conditions: moveColumns(input.conditions, (index) => relation.fields.length + input.keys.indexOf(index)),
    };
  }

  /** An aggregate without keys has a row even for an outer row that selects none. */
  #liftTotals(relation: Relation & Aggregate): Lifted {
    const groups = this.#liftAggregate(relation);
    const outer = this.#endingInOuterValues(this.#outerValues());
    const width = outer.relation.fields.length;
    const conditions = groups.conditions.map((condition) => outer.localise(shift(condition, width)));
    const joined = join('left', [outer.relation, groups.relation], conditions, this.#at);
    const results = relation.calls.map((call, i) => orEmptyResult(columnAt(joined, width + i), call));
    return this.#endingInOuterValues(project(joined, [...results, ...allColumns(outer.relation)]));
  }

  /** A limit holds for each outer row, which makes it a Top-N. */
  #liftSort(relation: Relation & Sort): Lifted {
    const input = this.#keyed(relation);
    const { offset, limit, at } = relation;
    const [first] = relation.fields;
    const orderBy =
      relation.orderBy.length > 0 || !first ? relation.orderBy : [{ column: 0, descending: false, nullsFirst: true }];
    const call = resolveAggregate('ROW_NUMBER', [], { distinct: false, over: true, grouped: true });
    const frame = { unit: 'range', start: Number.NEGATIVE_INFINITY, end: 0 } as const;
    const over: Over = { kind: 'over', input: input.relation, partitionBy: input.keys, orderBy, frame, calls: [call] };
    const ranked = { ...over, fields: [...input.relation.fields, callField(call)], at };
    const rank = columnAt(ranked, input.relation.fields.length);
    const bounds = offset > 0 ? [operator('>', rank, literal(offset, BIGINT))] : [];
    if (limit !== undefined) bounds.push(operator('<=', rank, literal(offset + limit, BIGINT)));
    return { relation: filter(ranked, bounds), conditions: input.conditions };
  }

  #liftJoin(relation: Relation & Join): Lifted {
    const { type, at } = relation;
    const left = this.#lift(relation.left);
    const right = this.#lift(relation.right);
    const [leftWidth, rightWidth] = [relation.left.fields.length, relation.right.fields.length];
    const conjunctsOn = (width: number) =>
      moveColumns(conjunctsOf(relation.condition), (index) => (index < leftWidth ? index : index - leftWidth + width));
    const isSimple =
      type === 'inner' ||
      (type !== 'right' && type !== 'full' && right.conditions.length === 0 && !this.#hasOuterReference(relation));
    const emitsRight = type !== 'semi' && type !== 'anti';
    const ownColumns = (width: number) => [
      ...indexesOf(relation.left.fields),
      ...(emitsRight ? indexesOf(relation.right.fields, width) : []),
    ];
    if (isSimple) {
      const width = left.relation.fields.length;
      const [correlated, local] = partition(conjunctsOn(width), (each) => this.#readsOuter(each));
      const joined = join(type, [left.relation, right.relation], local, at);
      const helpers = indexesOf(joined.fields).filter(
        (index) => (index >= leftWidth && index < width) || index >= width + rightWidth,
      );
      const order = [...ownColumns(width), ...helpers];
      const conditions = [...left.conditions, ...right.conditions.map((each) => shift(each, width)), ...correlated];
      return { relation: pick(joined, order), conditions: moveColumns(conditions, (index) => order.indexOf(index)) };
    }
    const [first, second] = [this.#supply(left), this.#supply(right)];
    const width = first.relation.fields.length;
    const pairs = first.outerColumns.map((index, i) => [index, width + second.outerColumns[i]]);
    const both = join('inner', [first.relation, second.relation], []);
    const sameOuterRow = pairs.map(([a, b]) => sameValue(columnAt(both, a), columnAt(both, b)));
    const joined = join(
      type,
      [first.relation, second.relation],
      [...sameOuterRow, ...conjunctsOn(width).map(first.localise)],
      at,
    );
    const outerValues = pairs.map(([a, b]) =>
      type === 'right' || type === 'full'
        ? operator('COALESCE', columnAt(joined, a), columnAt(joined, b))
        : columnAt(joined, a),
    );
    return this.#endingInOuterValues(
      project(joined, [...ownColumns(width).map((index) => columnAt(joined, index)), ...outerValues]),
    );
  }
}

function moveColumns(expressions: readonly Expression[], move: (index: number) => number): Expression[] {
  return expressions.map((each) => substitute(each, (index, type) => column(index < 0 ? index : move(index), type)));
}

/** Puts a relation that appends columns to its input over the lifted input, whose helper columns then go last. */
function appendColumns(relation: Relation & { kind: 'over' | 'unnest' }, input: Lifted): Lifted {
  const width = relation.input.fields.length;
  const added = relation.fields.slice(width);
  const columns = indexesOf(input.relation.fields);
  const order = [...columns.slice(0, width), ...indexesOf(added, columns.length), ...columns.slice(width)];
  const extended = { ...relation, input: input.relation, fields: [...input.relation.fields, ...added] };
  return {
    relation: pick(extended, order),
    conditions: moveColumns(input.conditions, (index) => order.indexOf(index)),
  };
}
