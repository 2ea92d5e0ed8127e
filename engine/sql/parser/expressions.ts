import { FreshetError, type Place } from '../../support/errors.ts';
import { callTerm, type Name, type OrderItem, type Term } from '../syntax/expression.ts';
import type { Query } from '../syntax/query.ts';
import { parseCall, seesCall } from './calls.ts';
import { type Cursor, unsupported } from './cursor.ts';
import { nullTerm, parseLiteral, parseTimeDifference, symbolTerm } from './literals.ts';
import { continueQuery, parseQuery, seesQuery, seesQueryTail } from './queries.ts';

/** Each comparison, with the one that is true when it is false. */
const opposites = new Map([
  ['=', '<>'],
  ['<>', '='],
  ['<', '>='],
  ['>=', '<'],
  ['>', '<='],
  ['<=', '>'],
]);

const clockWords = ['CURRENT_DATE', 'CURRENT_TIME', 'CURRENT_TIMESTAMP', 'LOCALTIME', 'LOCALTIMESTAMP'];

/** Reserved for functions that Flink lacks. At the start of a name in an expression, it reads them as columns. */
const contextWords = [
  'USER',
  'CURRENT_USER',
  'SESSION_USER',
  'SYSTEM_USER',
  'CURRENT_ROLE',
  'CURRENT_PATH',
  'CURRENT_CATALOG',
  'CURRENT_SCHEMA',
  'CURRENT_DEFAULT_TRANSFORM_GROUP',
];

export function parseTerm(cursor: Cursor): Term {
  return parseConnective(cursor, 'OR', () => parseConnective(cursor, 'AND', () => parseNegation(cursor)));
}

export function parseTerms(cursor: Cursor): Term[] {
  return cursor.list(() => parseTerm(cursor));
}

export function parseOrderItems(cursor: Cursor): OrderItem[] {
  return cursor.list(() => {
    const term = parseTerm(cursor);
    const descending = cursor.acceptOne('ASC', 'DESC') === 'DESC';
    const nullsFirst = cursor.accept('NULLS') ? cursor.expectOne('FIRST', 'LAST') === 'FIRST' : undefined;
    return { term, descending, nullsFirst };
  });
}

function parseConnective(cursor: Cursor, word: 'AND' | 'OR', operand: () => Term): Term {
  const operands = [operand()];
  const { at } = cursor;
  while (cursor.accept(word)) operands.push(operand());
  return operands.length === 1 ? operands[0] : callTerm(word, operands, at);
}

function negate(term: Term, negated = true): Term {
  return negated ? callTerm('NOT', [term], term.at) : term;
}

function parseNegation(cursor: Cursor): Term {
  const { at } = cursor;
  return cursor.nested(() => {
    if (cursor.accept('NOT')) return callTerm('NOT', [parseNegation(cursor)], at);
    let term = parseSum(cursor);
    for (let next = parsePredicate(cursor, term); next; next = parsePredicate(cursor, term)) {
      cursor.deepen();
      term = next;
    }
    return term;
  });
}

function parsePredicate(cursor: Cursor, left: Term): Term | undefined {
  const { at } = cursor;
  if (cursor.accept('IS')) return parseIs(cursor, left, at);
  if (cursor.accept('<=>')) return callTerm('IS NOT DISTINCT FROM', [left, parseSum(cursor)], at);
  if (cursor.accept('OVERLAPS')) return callTerm('OVERLAPS', [left, parseSum(cursor)].flatMap(endsOfPeriod), at);
  const operator = cursor.accept('!=') ? '<>' : cursor.acceptOne(...opposites.keys());
  if (operator) return parseComparison(cursor, left, operator, at);

  const negated = cursor.isAhead(1, 'BETWEEN', 'IN', 'LIKE', 'SIMILAR') && cursor.accept('NOT');
  if (cursor.accept('BETWEEN')) return negate(parseBetween(cursor, left, at), negated);
  if (cursor.accept('IN')) return negate(parseIn(cursor, left, at), negated);
  if (cursor.isAhead(0, 'ILIKE', 'RLIKE'))
    throw unsupported(cursor.peek().value, at, 'Use LOWER(x) LIKE …, or REGEXP.');
  const matcher = cursor.acceptPhrase('SIMILAR', 'TO') ? 'SIMILAR TO' : cursor.acceptOne('LIKE');
  if (!matcher) return undefined;
  const args = [left, parseSum(cursor)];
  if (cursor.accept('ESCAPE')) args.push(parseSum(cursor));
  return negate(callTerm(matcher, args, at), negated);
}

function parseComparison(cursor: Cursor, operand: Term, operator: string, at: Place): Term {
  const quantifier = cursor.acceptOne('ANY', 'SOME', 'ALL');
  if (!quantifier) return callTerm(operator, [operand, parseSum(cursor)], at);
  const query = cursor.bracketed(() => parseQuery(cursor));
  if (quantifier !== 'ALL') return { kind: 'any', operand, operator, query, at };
  return negate({ kind: 'any', operand, operator: opposites.get(operator) ?? operator, query, at });
}

function parseIs(cursor: Cursor, operand: Term, at: Place): Term {
  const negated = cursor.accept('NOT');
  const prefix = negated ? 'IS NOT' : 'IS';
  const test = cursor.expectOne('NULL', 'TRUE', 'FALSE', 'UNKNOWN', 'DISTINCT', 'JSON');
  if (test === 'DISTINCT') {
    cursor.expect('FROM');
    return callTerm(`${prefix} DISTINCT FROM`, [operand, parseSum(cursor)], at);
  }
  if (test === 'JSON') {
    const shape = cursor.acceptOne('VALUE', 'OBJECT', 'ARRAY', 'SCALAR') ?? 'VALUE';
    return negate(callTerm('IS JSON', [operand, symbolTerm(shape, at)], at), negated);
  }
  return callTerm(`${prefix} ${test === 'UNKNOWN' ? 'NULL' : test}`, [operand], at);
}

function parseBetween(cursor: Cursor, value: Term, at: Place): Term {
  const symmetric = cursor.acceptOne('SYMMETRIC', 'ASYMMETRIC') === 'SYMMETRIC';
  const low = parseSum(cursor);
  cursor.expect('AND');
  const high = parseSum(cursor);
  const between = (from: Term, to: Term) =>
    callTerm('AND', [callTerm('>=', [value, from], at), callTerm('<=', [value, to], at)], at);
  return symmetric ? callTerm('OR', [between(low, high), between(high, low)], at) : between(low, high);
}

function parseIn(cursor: Cursor, operand: Term, at: Place): Term {
  const inner = parseBrackets(cursor);
  if (Array.isArray(inner)) return callTerm('IN', [operand, ...inner], at);
  return { kind: 'any', operand, operator: '=', query: inner, at };
}

function endsOfPeriod(term: Term): readonly Term[] {
  if (term.kind === 'call' && term.name === 'ROW' && term.args.length === 2) return term.args;
  throw new FreshetError('OVERLAPS compares two periods.', { at: term.at, hint: 'Write each as (start, end).' });
}

/** An expression with no comparison or logic at its top. */
export function parseSum(cursor: Cursor): Term {
  return parseChain(cursor, ['+', '-'], () => parseChain(cursor, ['*', '/', '%', '||'], () => parseSigned(cursor)));
}

function parseChain(cursor: Cursor, operators: readonly string[], operand: () => Term): Term {
  let term = operand();
  while (cursor.isAhead(0, ...operators)) {
    const { value, at } = cursor.next();
    cursor.deepen();
    term = callTerm(value, [term, operand()], at);
  }
  return term;
}

function parseSigned(cursor: Cursor): Term {
  const { at } = cursor;
  const sign = cursor.acceptOne('-', '+');
  if (!sign) return parseAccesses(cursor, parsePrimary(cursor));
  // The sign is part of a number, so that -2147483648 is an INT.
  if (sign === '-' && cursor.peek().kind === 'number') return { kind: 'number', text: `-${cursor.next().text}`, at };
  return callTerm(sign, [cursor.nested(() => parseSigned(cursor))], at);
}

function parseAccesses(cursor: Cursor, operand: Term): Term {
  let term = operand;
  for (;;) {
    const { at } = cursor;
    if (cursor.accept('[')) {
      term = callTerm('ITEM', [term, parseTerm(cursor)], at);
      cursor.expect(']');
    } else if (cursor.accept('.')) {
      term = { kind: 'field', operand: term, name: cursor.name("a field's name"), at };
    } else return term;
    cursor.deepen();
  }
}

/** Without `allowsUnit`, a unit of time after brackets is left for the caller. */
export function parsePrimary(cursor: Cursor, allowsUnit = true): Term {
  const { at, value: word } = cursor.peek();
  const constant = parseLiteral(cursor);
  if (constant) return constant;
  if (cursor.accept('?')) return { kind: 'parameter', index: cursor.nextParameter(), at };
  if (cursor.sees('(')) {
    const inner = parseBrackets(cursor);
    if (!Array.isArray(inner)) return { kind: 'subquery', query: inner, at };
    if (inner.length > 1) return callTerm('ROW', inner, at);
    const [term] = inner;
    const isDifference = allowsUnit && term.kind === 'call' && term.name === '-' && term.args.length === 2;
    const hasUnit = isDifference && cursor.isAhead(0, 'YEAR', 'MONTH', 'DAY', 'HOUR', 'MINUTE', 'SECOND');
    return hasUnit ? parseTimeDifference(cursor, term.args, at) : term;
  }
  if (cursor.accept('CASE')) return parseCase(cursor, at);
  if (cursor.accept('EXISTS')) return { kind: 'exists', query: cursor.bracketed(() => parseQuery(cursor)), at };
  if (cursor.accept('ARRAY', '[') || cursor.accept('MAP', '[')) {
    const elements = cursor.sees(']') ? [] : parseTerms(cursor);
    cursor.expect(']');
    return callTerm(word, elements, at);
  }
  if (cursor.isAhead(0, 'ARRAY') && cursor.isAhead(1, '(') && cursor.isAhead(2, 'SELECT', 'WITH'))
    throw unsupported('ARRAY of a subquery', at, 'Write (SELECT ARRAY_AGG(…) FROM …).');
  if (seesCall(cursor)) return parseCall(cursor);
  if (cursor.isAhead(0, ...clockWords)) return callTerm(cursor.next().value, [], at);
  return parseName(cursor);
}

function parseName(cursor: Cursor): Term {
  const { at } = cursor;
  const parts: Name[] = [
    cursor.isAhead(0, ...contextWords) ? { text: cursor.next().text, at } : cursor.name('an expression'),
  ];
  while (cursor.accept('.')) {
    if (cursor.accept('*')) return { kind: 'star', qualifier: parts, at };
    parts.push(cursor.name("a column's name"));
  }
  return { kind: 'name', parts, at };
}

/** Brackets hold a query or a list. After `((SELECT …)`, only what follows tells which. */
function parseBrackets(cursor: Cursor): Query | Term[] {
  return cursor.bracketed(() => {
    if (seesQuery(cursor)) return parseQuery(cursor);
    const terms = parseTerms(cursor);
    const [first] = terms;
    if (terms.length > 1 || first.kind !== 'subquery') return terms;
    return seesQueryTail(cursor) ? continueQuery(cursor, first.query) : first.query;
  });
}

function parseCase(cursor: Cursor, at: Place): Term {
  const subject = cursor.sees('WHEN') ? undefined : parseTerm(cursor);
  const args: Term[] = [];
  cursor.expect('WHEN');
  do {
    const tests = subject
      ? parseTerms(cursor).map((term) => callTerm('=', [subject, term], term.at))
      : [parseTerm(cursor)];
    cursor.expect('THEN');
    args.push(tests.length === 1 ? tests[0] : callTerm('OR', tests, at), parseTerm(cursor));
  } while (cursor.accept('WHEN'));
  args.push(cursor.accept('ELSE') ? parseTerm(cursor) : nullTerm(at));
  cursor.expect('END');
  return callTerm('CASE', args, at);
}
