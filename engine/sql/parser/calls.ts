import type { Place } from '../../support/errors.ts';
import { STRING } from '../../types/data-type.ts';
import { type CallTerm, callTerm, type FrameBound, type Term, type WindowSpec } from '../syntax/expression.ts';
import { type Cursor, unsupported } from './cursor.ts';
import { parseOrderItems, parseSum, parseTerm, parseTerms } from './expressions.ts';
import { nullTerm, symbolTerm } from './literals.ts';
import { parseType } from './types.ts';

/** Keywords that a bracket may follow without their being a function. */
const clauseWords = 'SELECT FROM WHERE AND OR NOT IN ON AS WHEN THEN ELSE VALUES TABLE JOIN BY HAVING OVER'.split(' ');

export function seesCall(cursor: Cursor): boolean {
  const { kind } = cursor.peek();
  return (kind === 'word' || kind === 'quoted-name') && cursor.isAhead(1, '(') && !cursor.isAhead(0, ...clauseWords);
}

export function parseCall(cursor: Cursor): Term {
  const { value, at } = cursor.next();
  const name = value.toUpperCase();
  if (name === 'CAST' || name === 'TRY_CAST') {
    return cursor.bracketed(() => {
      const operand = parseTerm(cursor);
      cursor.expect('AS');
      return { kind: 'cast', operand, type: parseType(cursor), safe: name === 'TRY_CAST', at };
    });
  }
  const call = cursor.bracketed(() => {
    const special = parseSpecialArguments(cursor, name, at);
    return special ? callTerm(name, special, at) : parsePlainCall(cursor, name, at);
  });
  const ignoreNulls = parseNullTreatment(cursor) ?? call.ignoreNulls;
  if (cursor.sees('WITHIN', 'GROUP')) throw unsupported('WITHIN GROUP', cursor.at, 'Use ARRAY_SORT(ARRAY_AGG(x)).');
  const filter = cursor.accept('FILTER') ? cursor.bracketed(() => parseFilter(cursor)) : undefined;
  const over = cursor.accept('OVER') ? parseWindow(cursor) : undefined;
  return { ...call, ignoreNulls, filter, over };
}

function parseFilter(cursor: Cursor): Term {
  cursor.expect('WHERE');
  return parseTerm(cursor);
}

function parseNullTreatment(cursor: Cursor): boolean | undefined {
  if (cursor.accept('IGNORE', 'NULLS')) return true;
  return cursor.accept('RESPECT', 'NULLS') ? false : undefined;
}

function parsePlainCall(cursor: Cursor, name: string, at: Place): CallTerm {
  if (cursor.sees(')')) return callTerm(name, [], at);
  if (cursor.accept('*')) return callTerm(name, [{ kind: 'star', qualifier: [], at }], at);
  const distinct = cursor.acceptOne('DISTINCT', 'ALL') === 'DISTINCT';
  const args = parseTerms(cursor);
  if (cursor.sees('=>')) throw unsupported(`Naming the arguments of ${name}`, cursor.at, 'Pass them in order.');
  const ignoreNulls = parseNullTreatment(cursor);
  if (cursor.sees('ORDER')) throw unsupported(`ORDER BY in ${name}`, cursor.at, 'Use ARRAY_SORT(ARRAY_AGG(x)).');
  return { ...callTerm(name, args, at), distinct, ignoreNulls };
}

/** The arguments of a function that has a syntax of its own, or undefined for any other. */
function parseSpecialArguments(cursor: Cursor, name: string, at: Place): Term[] | undefined {
  const term = () => parseTerm(cursor);
  const after = (...separators: string[]) => {
    if (separators.length === 1) cursor.expect(separators[0]);
    else cursor.expectOne(...separators);
    return term();
  };
  const optional = (...separators: string[]) => (cursor.acceptOne(...separators) ? [term()] : []);
  switch (name) {
    case 'EXTRACT':
      return [parseTimeUnit(cursor), after('FROM')];
    case 'TIMESTAMPADD':
    case 'TIMESTAMPDIFF':
      return [parseTimeUnit(cursor), after(','), after(',')];
    case 'FLOOR':
    case 'CEIL':
    case 'CEILING':
      return [term(), ...(cursor.accept('TO') ? [parseTimeUnit(cursor)] : [])];
    case 'POSITION':
      return [parseSum(cursor), after('IN'), ...optional('FROM')];
    case 'SUBSTRING':
      return [term(), after('FROM', ','), ...optional('FOR', ',')];
    case 'OVERLAY':
      return [term(), after('PLACING'), after('FROM'), ...optional('FOR')];
    case 'TRIM':
      return parseTrim(cursor, at);
    case 'JSON_EXISTS': {
      const args = [term(), after(',')];
      const onError = cursor.acceptOne('TRUE', 'FALSE', 'UNKNOWN', 'ERROR');
      if (onError) cursor.expect('ON', 'ERROR');
      return [...args, symbolTerm(onError ?? 'FALSE', at)];
    }
    case 'JSON_VALUE':
      return [term(), after(','), parseReturning(cursor, at), ...parseJsonValueFallbacks(cursor, at)];
    case 'JSON_QUERY':
      return [term(), after(','), parseReturning(cursor, at), ...parseJsonQueryClauses(cursor, at)];
    case 'JSON_OBJECT':
    case 'JSON_OBJECTAGG':
      return parseJsonMembers(cursor, 'NULL', () => parseJsonPair(cursor));
    case 'JSON_ARRAY':
    case 'JSON_ARRAYAGG':
      return parseJsonMembers(cursor, 'ABSENT', () => [term()]);
    default:
      return undefined;
  }
}

function parseTimeUnit(cursor: Cursor): Term {
  if (cursor.peek().kind !== 'word') throw cursor.unexpected('a unit of time, such as SECOND');
  const { value, at } = cursor.next();
  const unit = value.replace(/^SQL_TSI_/, '').replace(/S$/, '');
  return symbolTerm(unit === 'FRAC_SECOND' ? 'NANOSECOND' : unit, at);
}

function parseTrim(cursor: Cursor, at: Place): Term[] {
  const side = symbolTerm(cursor.acceptOne('BOTH', 'LEADING', 'TRAILING') ?? 'BOTH', at);
  const blank: Term = { kind: 'string', text: ' ', at };
  if (cursor.accept('FROM')) return [side, blank, parseTerm(cursor)];
  const first = parseTerm(cursor);
  return cursor.accept('FROM') ? [side, first, parseTerm(cursor)] : [side, blank, first];
}

function parseReturning(cursor: Cursor, at: Place): Term {
  return nullTerm(at, cursor.accept('RETURNING') ? parseType(cursor) : STRING);
}

/** Reads `behaviour ON EMPTY` and `behaviour ON ERROR`, in any order. */
function parseFallbacks(cursor: Cursor, standard: Term[], behaviour: () => Term[] | undefined): Term[] {
  const on = { EMPTY: standard, ERROR: standard };
  for (let terms = behaviour(); terms; terms = behaviour()) {
    cursor.expect('ON');
    on[cursor.expectOne('EMPTY', 'ERROR')] = terms;
  }
  return [...on.EMPTY, ...on.ERROR];
}

function parseJsonValueFallbacks(cursor: Cursor, at: Place): Term[] {
  return parseFallbacks(cursor, [symbolTerm('NULL', at), nullTerm(at)], () => {
    const word = cursor.acceptOne('NULL', 'ERROR', 'DEFAULT');
    return word && [symbolTerm(word, at), word === 'DEFAULT' ? parseTerm(cursor) : nullTerm(at)];
  });
}

function parseJsonQueryClauses(cursor: Cursor, at: Place): Term[] {
  const opening = cursor.acceptOne('WITHOUT', 'WITH');
  const wrapper =
    opening === 'WITH' ? (cursor.acceptOne('CONDITIONAL', 'UNCONDITIONAL') ?? 'UNCONDITIONAL') : 'WITHOUT';
  if (opening) {
    cursor.accept('ARRAY');
    cursor.expect('WRAPPER');
  }
  const fallbacks = parseFallbacks(cursor, [symbolTerm('NULL', at)], () => {
    const word = cursor.accept('EMPTY')
      ? `EMPTY ${cursor.expectOne('ARRAY', 'OBJECT')}`
      : cursor.acceptOne('NULL', 'ERROR');
    return word ? [symbolTerm(word, at)] : undefined;
  });
  return [symbolTerm(wrapper, at), ...fallbacks];
}

function parseJsonPair(cursor: Cursor): Term[] {
  if (!cursor.isAhead(1, 'VALUE', ':', '.')) cursor.accept('KEY');
  const key = parseTerm(cursor);
  cursor.expectOne('VALUE', ':', ',');
  return [key, parseTerm(cursor)];
}

function parseJsonMembers(cursor: Cursor, standard: 'NULL' | 'ABSENT', member: () => Term[]): Term[] {
  const { at } = cursor;
  const members = cursor.sees(')') || cursor.isAhead(1, 'ON') ? [] : cursor.list(member).flat();
  const onNull = cursor.acceptOne('NULL', 'ABSENT');
  if (onNull) cursor.expect('ON', 'NULL');
  return [symbolTerm(onNull ?? standard, at), ...members];
}

/** What follows OVER, or `WINDOW name AS`. */
export function parseWindow(cursor: Cursor): WindowSpec {
  const { at } = cursor;
  if (!cursor.sees('(')) return { base: cursor.name("a window's name"), partitionBy: [], orderBy: [], at };
  return cursor.bracketed(() => ({
    base: cursor.seesName() && !cursor.isAhead(1, 'BY') ? cursor.name() : undefined,
    partitionBy: cursor.acceptPhrase('PARTITION', 'BY') ? parseTerms(cursor) : [],
    orderBy: cursor.acceptPhrase('ORDER', 'BY') ? parseOrderItems(cursor) : [],
    frame: parseFrame(cursor),
    at,
  }));
}

function parseFrame(cursor: Cursor): WindowSpec['frame'] {
  const word = cursor.acceptOne('ROWS', 'RANGE');
  if (!word) return undefined;
  const unit = word === 'ROWS' ? 'rows' : 'range';
  if (!cursor.accept('BETWEEN')) return { unit, start: parseFrameBound(cursor), end: { side: 'current' } };
  const start = parseFrameBound(cursor);
  cursor.expect('AND');
  return { unit, start, end: parseFrameBound(cursor) };
}

function parseFrameBound(cursor: Cursor): FrameBound {
  if (cursor.acceptPhrase('CURRENT', 'ROW')) return { side: 'current' };
  const distance = cursor.accept('UNBOUNDED') ? undefined : parseSum(cursor);
  return { side: cursor.expectOne('PRECEDING', 'FOLLOWING') === 'PRECEDING' ? 'preceding' : 'following', distance };
}
