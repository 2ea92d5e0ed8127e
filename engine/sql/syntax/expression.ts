import type { Expression } from '../../expr/expression.ts';
import type { Place } from '../../support/errors.ts';
import type { DataType } from '../../types/data-type.ts';
import type { Query } from './query.ts';

export interface Name {
  readonly text: string;
  readonly at: Place;
}

export type IntervalUnit = 'YEAR' | 'QUARTER' | 'MONTH' | 'WEEK' | 'DAY' | 'HOUR' | 'MINUTE' | 'SECOND';

export interface IntervalQualifier {
  readonly from: IntervalUnit;
  readonly to?: IntervalUnit;
  readonly precision?: number;
  readonly fractionPrecision?: number;
}

/** An expression as it was written: its names are not yet resolved, and it has no type. */
export type Term = TermShape & { readonly at: Place };

export type TermShape =
  | { readonly kind: 'name'; readonly parts: readonly Name[] }
  | { readonly kind: 'star'; readonly qualifier: readonly Name[] }
  | { readonly kind: 'number' | 'string'; readonly text: string }
  | { readonly kind: 'bytes'; readonly bytes: Uint8Array }
  | { readonly kind: 'temporal'; readonly type: 'DATE' | 'TIME' | 'TIMESTAMP' | 'TIMESTAMP_LTZ'; readonly text: string }
  | { readonly kind: 'interval'; readonly text: string; readonly qualifier: IntervalQualifier }
  /** A constant that already has its type: TRUE, NULL, a keyword passed to a function, or a value from a program. */
  | { readonly kind: 'constant'; readonly value: Expression }
  /** The statement's nth `?`, from 0. */
  | { readonly kind: 'parameter'; readonly index: number }
  | CallShape
  | { readonly kind: 'cast'; readonly operand: Term; readonly type: DataType; readonly safe: boolean }
  | { readonly kind: 'field'; readonly operand: Term; readonly name: Name }
  | { readonly kind: 'subquery' | 'exists'; readonly query: Query }
  /** `operand operator ANY (query)`. IN is `= ANY`, and ALL is written with NOT. */
  | { readonly kind: 'any'; readonly operand: Term; readonly operator: string; readonly query: Query };

/** A function or an operator. Special syntax has been turned into plain arguments. */
interface CallShape {
  readonly kind: 'call';
  /** In upper case. */
  readonly name: string;
  readonly args: readonly Term[];
  readonly distinct?: boolean;
  readonly ignoreNulls?: boolean;
  readonly filter?: Term;
  readonly over?: WindowSpec;
}

export type CallTerm = Term & { readonly kind: 'call' };

export interface OrderItem {
  readonly term: Term;
  readonly descending: boolean;
  readonly nullsFirst?: boolean;
}

export interface FrameBound {
  readonly side: 'preceding' | 'current' | 'following';
  /** Absent for UNBOUNDED and CURRENT ROW. */
  readonly distance?: Term;
}

export interface WindowSpec {
  /** The named window that this one adds to. */
  readonly base?: Name;
  readonly partitionBy: readonly Term[];
  readonly orderBy: readonly OrderItem[];
  readonly frame?: { readonly unit: 'rows' | 'range'; readonly start: FrameBound; readonly end: FrameBound };
  readonly at: Place;
}

export function callTerm(name: string, args: readonly Term[], at: Place): CallTerm {
  return { kind: 'call', name, args, at };
}

export function termsOfWindow(window: WindowSpec): Term[] {
  return [...window.partitionBy, ...window.orderBy.map((item) => item.term)];
}

function childrenOf(term: Term): readonly Term[] {
  if (term.kind !== 'call') return 'operand' in term ? [term.operand] : [];
  return [...term.args, ...(term.filter ? [term.filter] : []), ...(term.over ? termsOfWindow(term.over) : [])];
}

/** The outermost terms that pass the test, each once. Subqueries are not entered. */
export function findTerms<Found extends Term>(terms: readonly Term[], test: (term: Term) => term is Found): Found[];
export function findTerms(terms: readonly Term[], test: (term: Term) => boolean): Term[];
export function findTerms(terms: readonly Term[], test: (term: Term) => boolean): Term[] {
  const found: Term[] = [];
  const seen = new Set<Term>();
  const visit = (term: Term): void => {
    if (seen.has(term)) return;
    seen.add(term);
    if (test(term)) found.push(term);
    else childrenOf(term).forEach(visit);
  };
  terms.forEach(visit);
  return found;
}
