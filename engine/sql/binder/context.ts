import { expressionKey } from '../../expr/analysis.ts';
import { column, columnsOf, type Expression } from '../../expr/expression.ts';
import type { FunctionEntry } from '../../expr/function-entry.ts';
import type { Relation } from '../../plan/relation.ts';
import type { JobSettings } from '../../runtime/graph/settings.ts';
import type { Place } from '../../support/errors.ts';
import type { CustomCode } from '../../types/custom-outline.ts';
import { withoutTimeAttribute } from '../../types/kinds.ts';
import type { Redirect } from '../../types/table.ts';
import type { Catalogs } from '../catalog/catalogs.ts';
import type { Namespace, View } from '../catalog/objects.ts';
import type { Name, Term } from '../syntax/expression.ts';
import type { Scope } from './scope.ts';

/** What a statement's names can refer to. */
export interface BindContext {
  readonly catalogs: Catalogs;
  readonly namespace: Namespace;
  readonly settings: JobSettings;
  readonly redirect: Redirect;
  readonly warn: (text: string) => void;
  /** The value of each `?`. */
  readonly parameters: readonly Expression[];
  /** By name in upper case. They hide built-in functions. */
  readonly functions: ReadonlyMap<string, FunctionEntry>;
  /** The connectors and formats that the user has registered. They hide built-in ones too. */
  readonly custom: CustomCode;
  /** The names that WITH has given. */
  readonly commonTables: ReadonlyMap<string, Relation>;
  /** The views that the statement has used so far. One that is still being bound is null. */
  readonly views: Map<View, Relation | null>;
  /** The statement or view that is being bound. */
  readonly syntax?: object;
  /** Set inside a subquery. */
  readonly outer?: Correlation;
}

/** The rows that a clause is evaluated on. */
export interface QueryBlock {
  readonly context: BindContext;
  readonly scope: Scope;
  /** Subqueries and OVER calls append columns to it, so expressions that are already bound stay valid. */
  relation: Relation;
  /** The terms that have been bound, among them aggregates and OVER calls, which are bound ahead of the rest. */
  readonly bound: Map<Term, Expression>;
  /** Set when the term is worked out while it is bound, with no rows. */
  readonly isConstant?: boolean;
  /** Gives a term a meaning of its own in this clause. */
  readonly intercept?: (term: Term) => Expression | undefined;
  /** Turns a value of the scope into one of the relation, where GROUP BY stands between them. */
  readonly expose?: (value: Expression, name: string, at: Place) => Expression;
}

export function newBlock(context: BindContext, relation: Relation, scope: Scope): QueryBlock {
  return { context, relation, scope, bound: new Map() };
}

/** What a name means in the block, or else in an enclosing query. */
export function lookUp(block: QueryBlock, parts: readonly Name[]): Expression | undefined {
  const value = block.scope.resolve(parts);
  if (!value) return block.context.outer?.lookUp(parts);
  return block.expose?.(value, parts.map((part) => part.text).join('.'), parts[0].at) ?? value;
}

/**
 * The values that a subquery takes from the query around it. Until the subquery has become a join, each is a
 * column with a negative index, unique among the enclosing subqueries.
 */
export class Correlation {
  readonly block: QueryBlock;
  /** By negative index, the value over the block's relation. */
  readonly references = new Map<number, Expression>();
  readonly #columns = new Map<string, Expression>();
  readonly #counter: { last: number };

  constructor(block: QueryBlock) {
    const { outer } = block.context;
    this.block = block;
    this.#counter = outer ? outer.#counter : { last: 0 };
  }

  /** The context in which to bind the subquery. */
  get context(): BindContext {
    return { ...this.block.context, outer: this };
  }

  lookUp(parts: readonly Name[]): Expression | undefined {
    const value = lookUp(this.block, parts);
    return value && this.refer(value);
  }

  refer(value: Expression): Expression {
    if ([...columnsOf(value)].every((index) => index < 0)) return value;
    const key = expressionKey(value);
    const known = this.#columns.get(key);
    if (known) return known;
    const index = --this.#counter.last;
    const reference = column(index, withoutTimeAttribute(value.type));
    this.references.set(index, value);
    this.#columns.set(key, reference);
    return reference;
  }
}
