import { literal } from '../../expr/expression.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import { BOOLEAN, type DataType } from '../../types/data-type.ts';
import { callTerm, type IntervalUnit, type Term } from '../syntax/expression.ts';
import type { Cursor } from './cursor.ts';
import { parsePrimary } from './expressions.ts';
import { parseContinuedString, parseUnicodeString } from './strings.ts';
import { countsMonths, parseIntervalQualifier } from './types.ts';

export function nullTerm(at: Place, type: DataType = { kind: 'NULL', nullable: true }): Term {
  return { kind: 'constant', value: literal(null, type), at };
}

export function symbolTerm(word: string, at: Place): Term {
  return { kind: 'constant', value: literal(word, { kind: 'SYMBOL', nullable: false }), at };
}

/** Gives undefined, and takes nothing, if no literal comes next. */
export function parseLiteral(cursor: Cursor): Term | undefined {
  const { kind, value, at } = cursor.peek();
  switch (kind) {
    case 'number':
      return { kind, text: cursor.next().text, at };
    case 'string':
      return { kind, text: parseContinuedString(cursor), at };
    case 'unicode-string':
      return { kind: 'string', text: parseUnicodeString(cursor), at };
    case 'bytes':
      cursor.next();
      return { kind, bytes: bytesOf(value, at), at };
    case 'word':
      return parseWordLiteral(cursor);
    default:
      return undefined;
  }
}

function parseWordLiteral(cursor: Cursor): Term | undefined {
  const { value: word, at } = cursor.peek();
  switch (word) {
    case 'TRUE':
    case 'FALSE':
    case 'UNKNOWN':
      cursor.next();
      return { kind: 'constant', value: literal(word === 'UNKNOWN' ? null : word === 'TRUE', BOOLEAN), at };
    case 'NULL':
      cursor.next();
      return nullTerm(at);
    case 'INTERVAL':
      return parseInterval(cursor);
    case 'DATE':
    case 'TIME':
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ': {
      const isLocal = cursor.accept('TIMESTAMP', 'WITH', 'LOCAL', 'TIME', 'ZONE');
      if (!isLocal && cursor.peek(1).kind !== 'string') return undefined;
      if (!isLocal) cursor.next();
      return { kind: 'temporal', type: isLocal ? 'TIMESTAMP_LTZ' : word, text: cursor.string(), at };
    }
    default:
      return undefined;
  }
}

function parseInterval(cursor: Cursor): Term {
  const { at } = cursor.next();
  const isNegative = cursor.acceptOne('-', '+') === '-';
  const amount = cursor.peek();
  const isWritten = amount.kind === 'string' || amount.kind === 'number';
  if (!isWritten && !cursor.sees('(') && !cursor.seesName())
    throw cursor.unexpected("an amount, as in INTERVAL '5' SECOND");
  const factor = isWritten ? undefined : parsePrimary(cursor, false);
  const text = factor ? '1' : cursor.next().value;
  const written: Term = { kind: 'interval', text, qualifier: parseIntervalQualifier(cursor), at };
  const interval = factor ? callTerm('*', [factor, written], at) : written;
  return isNegative ? callTerm('-', [interval], at) : interval;
}

/** `(later - earlier) DAY` is the interval between two times. The unit only chooses months or milliseconds. */
export function parseTimeDifference(cursor: Cursor, [later, earlier]: readonly Term[], at: Place): Term {
  const elapsed = (unit: string, since: Term, text: string, from: IntervalUnit) => {
    const count = callTerm('TIMESTAMPDIFF', [symbolTerm(unit, at), since, later], at);
    return callTerm('*', [count, { kind: 'interval', text, qualifier: { from }, at }], at);
  };
  if (countsMonths(parseIntervalQualifier(cursor))) return elapsed('MONTH', earlier, '1', 'MONTH');
  // TIMESTAMPDIFF gives an INT, which holds the milliseconds of only 24 days.
  const days = elapsed('DAY', earlier, '1', 'DAY');
  return callTerm('+', [days, elapsed('MILLISECOND', callTerm('+', [earlier, days], at), '0.001', 'SECOND')], at);
}

function bytesOf(digits: string, at: Place): Uint8Array {
  if (digits.length % 2 !== 0 || /[^\da-f]/i.test(digits)) {
    throw new FreshetError('A binary literal needs two hexadecimal digits for each byte.', {
      at,
      hint: "Write x'0AFF'.",
    });
  }
  return Uint8Array.from(digits.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
}
