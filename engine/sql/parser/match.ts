import type { Pattern } from '../../plan/relation.ts';
import { FreshetError } from '../../support/errors.ts';
import type { From, FromOf } from '../syntax/query.ts';
import { type Cursor, unsupported } from './cursor.ts';
import { parseOrderItems, parseSum, parseTerm, parseTerms } from './expressions.ts';

const unbounded = Number.POSITIVE_INFINITY;

export function parseMatch(cursor: Cursor, input: From): From {
  const { at } = cursor.next();
  return cursor.bracketed(() => {
    const partitionBy = cursor.acceptPhrase('PARTITION', 'BY') ? parseTerms(cursor) : [];
    const orderBy = cursor.acceptPhrase('ORDER', 'BY') ? parseOrderItems(cursor) : [];
    const measures = cursor.accept('MEASURES') ? cursor.list(() => parseMeasure(cursor)) : [];
    if (cursor.sees('ALL'))
      throw unsupported('ALL ROWS PER MATCH', cursor.at, 'Use ONE ROW PER MATCH with aggregates.');
    cursor.acceptPhrase('ONE', 'ROW', 'PER', 'MATCH');
    const skip = parseSkip(cursor);
    cursor.expect('PATTERN');
    const pattern = cursor.bracketed(() => parseAlternation(cursor));
    const within = cursor.accept('WITHIN') ? parseSum(cursor) : undefined;
    if (cursor.sees('SUBSET')) throw unsupported('SUBSET', cursor.at, 'Name each variable in its own measure.');
    cursor.expect('DEFINE');
    const definitions = cursor.list(() => parseDefinition(cursor));
    return { kind: 'match', input, partitionBy, orderBy, measures, skip, pattern, within, definitions, at };
  });
}

function parseMeasure(cursor: Cursor) {
  // With one row for each match, both words mean the same.
  cursor.acceptOne('FINAL', 'RUNNING');
  const term = parseTerm(cursor);
  cursor.expect('AS');
  return { term, name: cursor.name() };
}

function parseDefinition(cursor: Cursor) {
  const name = cursor.name('a pattern variable');
  cursor.expect('AS');
  return { name, term: parseTerm(cursor) };
}

function parseSkip(cursor: Cursor): FromOf<'match'>['skip'] {
  if (!cursor.acceptPhrase('AFTER', 'MATCH', 'SKIP')) return { to: 'next' };
  if (cursor.acceptPhrase('PAST', 'LAST', 'ROW')) return { to: 'past-last' };
  cursor.expect('TO');
  if (cursor.acceptPhrase('NEXT', 'ROW')) return { to: 'next' };
  const to = cursor.acceptOne('FIRST', 'LAST') === 'FIRST' ? 'first' : 'last';
  return { to, variable: cursor.name('a pattern variable') };
}

function parseAlternation(cursor: Cursor): Pattern {
  const parts = [parseSequence(cursor)];
  while (cursor.accept('|')) parts.push(parseSequence(cursor));
  return parts.length === 1 ? parts[0] : { kind: 'alternation', parts };
}

function parseSequence(cursor: Cursor): Pattern {
  const parts = [parseQuantified(cursor)];
  while (!cursor.isAhead(0, ')', '|')) parts.push(parseQuantified(cursor));
  return parts.length === 1 ? parts[0] : { kind: 'sequence', parts };
}

function parseQuantified(cursor: Cursor): Pattern {
  const { at, text } = cursor.peek();
  if (cursor.isAhead(0, '^', '$')) throw unsupported(`The anchor ${text}`, at, 'A stream has no last row; remove it.');
  if (cursor.sees('PERMUTE')) throw unsupported('PERMUTE', at, 'List the orders, as in (A B | B A).');
  if (cursor.sees('{', '-')) throw unsupported('Exclusion with {- -}', at, 'Remove the braces.');
  const pattern: Pattern = cursor.sees('(')
    ? cursor.bracketed(() => parseAlternation(cursor))
    : { kind: 'variable', name: cursor.name('a pattern variable').text };
  const range = parseQuantifier(cursor);
  return range ? { kind: 'repeat', pattern, min: range[0], max: range[1], greedy: !cursor.accept('?') } : pattern;
}

function parseQuantifier(cursor: Cursor): [min: number, max: number] | undefined {
  const { at } = cursor;
  if (cursor.accept('*')) return [0, unbounded];
  if (cursor.accept('+')) return [1, unbounded];
  if (cursor.accept('?')) return [0, 1];
  if (cursor.sees('{', '-') || !cursor.accept('{')) return undefined;
  const min = cursor.sees(',') ? 0 : cursor.integer();
  let max = min;
  if (cursor.accept(',')) max = cursor.sees('}') ? unbounded : cursor.integer();
  cursor.expect('}');
  if (max >= Math.max(min, 1)) return [min, max];
  throw new FreshetError('This quantifier can match no row.', { at, hint: 'Write {least,most}, with most above 0.' });
}
