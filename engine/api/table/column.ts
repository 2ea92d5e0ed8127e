import { literal } from '../../expr/expression.ts';
import { Cursor } from '../../sql/parser/cursor.ts';
import { parseTerm } from '../../sql/parser/expressions.ts';
import { symbolTerm } from '../../sql/parser/literals.ts';
import { typeFromText } from '../../sql/statements/functions.ts';
import { callTerm, type FrameBound, type OrderItem, type Term } from '../../sql/syntax/expression.ts';
import { type Duration, millisecondsOf } from '../../support/duration.ts';
import { FreshetError } from '../../support/errors.ts';
import { isPlainObject } from '../../support/plain-data.ts';
import { callSite } from '../../support/user-code.ts';
import { currentHost } from '../host.ts';
import type { Decimal, SqlValue } from '../sql-types.ts';
import { sqlName } from '../table-descriptor.ts';
import { literalOf } from './literals.ts';

export type Numeric = number | bigint | Decimal;

/** The type of what `interval` gives. */
export interface Interval {
  readonly isInterval: true;
}

/** An expression, or a value of the program. */
export type Operand<T> = Column<T | null> | T;

/** What a value can be compared with. */
export type Comparable<T> = T extends Numeric
  ? Numeric
  : T extends Date | string
    ? Date | string
    : T extends boolean
      ? boolean
      : T;

/** `R`, or null if `T` can be. */
export type Like<T, R> = R | (null extends T ? null : never);

/** The result of arithmetic on two such values. */
export type Widened<A, B> =
  A | (B extends number ? number : B extends bigint ? number | bigint : B extends Interval ? never : B);

export interface Ordering {
  readonly descending: boolean;
  /** @internal */
  readonly term: Term;
}

export interface OverWindow {
  readonly partitionBy?: readonly Column<unknown>[];
  readonly orderBy: Column<unknown> | Ordering;
  /** How far back the frame goes. The default is the whole partition so far. */
  readonly preceding?: { readonly rows: number } | { readonly range: Duration };
}

/** @internal */
export function termOf(operand: unknown): Term {
  return operand instanceof Column ? operand.term : { kind: 'constant', value: literalOf(operand), at: callSite() };
}

/** @internal */
export function orderItemOf(key: Column<unknown> | Ordering): OrderItem {
  return { term: key.term, descending: !(key instanceof Column) && key.descending };
}

/** An expression over a table's row, whose values a program would see as `T`. */
export class Column<T> {
  /** @internal */
  readonly term: Term;
  /** Never set. It carries the type. */
  declare readonly holds: T;

  /** @internal */
  constructor(term: Term) {
    this.term = term;
  }

  isEqual(other: Operand<Comparable<T>>): Column<boolean | null> {
    return call('=', this, other);
  }

  isNotEqual(other: Operand<Comparable<T>>): Column<boolean | null> {
    return call('<>', this, other);
  }

  isGreater(other: Operand<Comparable<T>>): Column<boolean | null> {
    return call('>', this, other);
  }

  isGreaterOrEqual(other: Operand<Comparable<T>>): Column<boolean | null> {
    return call('>=', this, other);
  }

  isLess(other: Operand<Comparable<T>>): Column<boolean | null> {
    return call('<', this, other);
  }

  isLessOrEqual(other: Operand<Comparable<T>>): Column<boolean | null> {
    return call('<=', this, other);
  }

  between(low: Operand<Comparable<T>>, high: Operand<Comparable<T>>): Column<boolean | null> {
    return this.isGreaterOrEqual(low).and(this.isLessOrEqual(high));
  }

  in(...items: Operand<Comparable<T>>[]): Column<boolean | null> {
    return call('IN', this, ...items);
  }

  isNull(): Column<boolean> {
    return call('IS NULL', this);
  }

  isNotNull(): Column<boolean> {
    return call('IS NOT NULL', this);
  }

  ifNull<Other extends T | Comparable<T>>(replacement: Column<Other> | Other): Column<Widened<NonNullable<T>, Other>> {
    return call('COALESCE', this, replacement);
  }

  and(this: Column<boolean | null>, other: Operand<boolean>): Column<boolean | null> {
    return call('AND', this, other);
  }

  or(this: Column<boolean | null>, other: Operand<boolean>): Column<boolean | null> {
    return call('OR', this, other);
  }

  not(this: Column<boolean | null>): Column<boolean | null> {
    return call('NOT', this);
  }

  ifThenElse<R>(this: Column<boolean | null>, then: Column<R> | R, otherwise: Column<R> | R): Column<R> {
    return call('CASE', this, then, otherwise);
  }

  plus<Other extends Numeric | Interval | null>(other: Column<Other> | Other): Column<Widened<T, Other>> {
    return call('+', this, other);
  }

  minus<Other extends Numeric | Interval | null>(other: Column<Other> | Other): Column<Widened<T, Other>> {
    return call('-', this, other);
  }

  times<Other extends Numeric | null>(
    this: Column<Numeric | null>,
    other: Column<Other> | Other,
  ): Column<Widened<T, Other>> {
    return call('*', this, other);
  }

  /** As in SQL, two whole numbers give a whole number. */
  dividedBy<Other extends Numeric | null>(
    this: Column<Numeric | null>,
    other: Column<Other> | Other,
  ): Column<Widened<T, Other>> {
    return call('/', this, other);
  }

  mod<Other extends Numeric | null>(
    this: Column<Numeric | null>,
    other: Column<Other> | Other,
  ): Column<Widened<T, Other>> {
    return call('%', this, other);
  }

  abs(this: Column<Numeric | null>): Column<T> {
    return call('ABS', this);
  }

  round(this: Column<Numeric | null>, places = 0): Column<T> {
    return call('ROUND', this, places);
  }

  like(this: Column<string | null>, pattern: Operand<string>): Column<boolean | null> {
    return call('LIKE', this, pattern);
  }

  upperCase(this: Column<string | null>): Column<Like<T, string>> {
    return call('UPPER', this);
  }

  lowerCase(this: Column<string | null>): Column<Like<T, string>> {
    return call('LOWER', this);
  }

  charLength(this: Column<string | null>): Column<Like<T, number>> {
    return call('CHAR_LENGTH', this);
  }

  /** Positions count from 1. */
  substring(this: Column<string | null>, start: number, ...length: [length?: number]): Column<Like<T, string>> {
    return call('SUBSTRING', this, start, ...length);
  }

  concat(this: Column<string | null>, ...others: Operand<string>[]): Column<string | null> {
    return call('CONCAT', this, ...others);
  }

  extract(
    this: Column<Date | string | null>,
    unit: 'YEAR' | 'MONTH' | 'DAY' | 'HOUR' | 'MINUTE' | 'SECOND',
  ): Column<Like<T, number>> {
    return call('EXTRACT', new Column(symbolTerm(unit, callSite())), this);
  }

  /** A field of a ROW. */
  get<Name extends keyof NonNullable<T> & string>(field: Name): Column<Like<T, NonNullable<T>[Name]>> {
    return new Column({ kind: 'field', operand: this.term, name: { text: field, at: callSite() }, at: callSite() });
  }

  cast<const Type extends string>(type: Type): Column<Like<T, NonNullable<SqlValue<Type>>>> {
    return this.#cast(type, false);
  }

  tryCast<const Type extends string>(type: Type): Column<SqlValue<Type> | null> {
    return this.#cast(type, true);
  }

  count(): Column<number> {
    return call('COUNT', this);
  }

  sum(this: Column<Numeric | null>): Column<T> {
    return call('SUM', this);
  }

  avg(this: Column<Numeric | null>): Column<T> {
    return call('AVG', this);
  }

  min(): Column<T> {
    return call('MIN', this);
  }

  max(): Column<T> {
    return call('MAX', this);
  }

  /** Makes an aggregate take each value once, as in `id.count().distinct()`. */
  distinct(): Column<T> {
    return new Column({ ...this.#call('distinct'), distinct: true });
  }

  asc(): Ordering {
    return { term: this.term, descending: false };
  }

  desc(): Ordering {
    return { term: this.term, descending: true };
  }

  /** Computes an aggregate or a ranking function for each row, over the rows up to it. */
  over({ partitionBy = [], orderBy, preceding }: OverWindow): Column<T> {
    const inRows = preceding !== undefined && 'rows' in preceding;
    const distance = preceding && ('rows' in preceding ? termOf(preceding.rows) : interval(preceding.range).term);
    const start: FrameBound = { side: 'preceding', distance };
    const frame = preceding && ({ unit: inRows ? 'rows' : 'range', start, end: { side: 'current' } } as const);
    const over = { partitionBy: partitionBy.map(termOf), orderBy: [orderItemOf(orderBy)], frame, at: callSite() };
    return new Column({ ...this.#call('over'), over });
  }

  #cast<R>(type: string, safe: boolean): Column<R> {
    const at = callSite();
    return new Column({ kind: 'cast', operand: this.term, type: typeFromText(type, at), safe, at });
  }

  #call(method: string) {
    if (this.term.kind === 'call') return this.term;
    throw new FreshetError(`${method} applies to an aggregate.`, { at: callSite(), hint: `Write sum().${method}(…).` });
  }
}

/** A value of the program. A whole number is an INT or a BIGINT, any other a DOUBLE, and a Date a TIMESTAMP_LTZ(3). */
export function lit<T>(value: T): Column<T> {
  return new Column(termOf(value));
}

export function interval(duration: Duration): Column<Interval> {
  const ms = millisecondsOf(duration, 'An interval', -Infinity);
  return new Column({
    kind: 'constant',
    value: literal(ms, { kind: 'INTERVAL_MILLIS', nullable: false }),
    at: callSite(),
  });
}

/** COUNT(*). */
export function rowCount(): Column<number> {
  const at = callSite();
  return new Column(callTerm('COUNT', [{ kind: 'star', qualifier: [], at }], at));
}

/** Calls any function by its name in SQL. `T` is taken on trust. */
export function call<T = unknown>(name: string, ...args: unknown[]): Column<T> {
  return new Column(callTerm(name.toUpperCase(), args.map(termOf), callSite()));
}

/** An expression in SQL, with an argument for each `?`, as in `callSql('FLOOR(? TO HOUR)', row.ts)`. */
export function callSql<T = unknown>(sql: string, ...args: unknown[]): Column<T> {
  const at = callSite();
  const cursor = new Cursor(sql, sqlName(at), currentHost()?.session.variables ?? {});
  const parsed = parseTerm(cursor);
  if (cursor.peek().kind !== 'end') throw cursor.unexpected('the end of the expression');
  const terms = args.map(termOf);
  const used = new Set<unknown>();
  function fill(syntax: unknown): unknown {
    if (Array.isArray(syntax)) return syntax.map(fill);
    if (!isPlainObject(syntax)) return syntax;
    if (syntax.kind !== 'parameter') return Object.fromEntries(Object.entries(syntax).map(([k, v]) => [k, fill(v)]));
    used.add(syntax.index);
    return terms[syntax.index as number];
  }
  const term = fill(parsed) as Term;
  if (used.size === args.length) return new Column(term);
  throw new FreshetError(`This SQL has ${used.size} question marks, and ${args.length} arguments.`, {
    at,
    hint: 'Give one argument for each.',
  });
}
