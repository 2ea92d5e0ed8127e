import { FreshetError, type Place } from '../support/errors.ts';
import { dayMs, hourMs, minuteMs, secondMs } from '../types/calendar.ts';
import { BIGINT, DATE, DOUBLE, decimalType, INT } from '../types/data-type.ts';
import { parseExact, precisionMax } from '../types/decimal.ts';
import { wrapBigint, wrapInt } from '../types/integer.ts';
import { parserOf, quoted } from '../types/text.ts';
import { parseDate } from '../types/time-text.ts';
import { type Expression, literal } from './expression.ts';

/** The text may start with a sign, which lets -2147483648 be an INT. */
export function numberLiteral(text: string, at?: Place): Expression {
  const outOfRange = (hint: string) => new FreshetError(`The number ${text} is out of range.`, { at, hint });
  if (/e/i.test(text)) {
    if (!Number.isFinite(Number(text))) throw outOfRange('A DOUBLE goes up to 1.7976931348623157E308.');
    return literal(Number(text) + 0, DOUBLE);
  }
  const exact = parseExact(text);
  if (exact === undefined) throw new FreshetError(`${quoted(text)} is not a number.`, { at });
  const { unscaled, scale } = exact;
  if (scale === 0 && wrapInt(unscaled) === unscaled) return literal(unscaled, INT);
  if (scale === 0 && wrapBigint(unscaled) === unscaled) return literal(unscaled, BIGINT);
  const whole = text.replace(/^[+-]/, '').split('.')[0];
  if (!text.includes('.')) throw outOfRange('A BIGINT has up to 19 digits. Add .0 for a DECIMAL, or E0 for a DOUBLE.');
  const precision = whole.length + scale;
  if (precision > precisionMax) throw outOfRange('A DECIMAL has at most 38 digits. Add E0 to make it a DOUBLE.');
  return literal(unscaled, decimalType(precision, scale));
}

export function stringLiteral(text: string): Expression {
  return literal(text, { kind: 'CHAR', length: text.length, nullable: false });
}

export function bytesLiteral(bytes: Uint8Array): Expression {
  return literal(bytes, { kind: 'BINARY', length: bytes.length, nullable: false });
}

/** A keyword as an argument, in upper case. */
export function symbol(word: string): Expression {
  return literal(word, { kind: 'SYMBOL', nullable: false });
}

const timestampForm = { pattern: /^\d+-\d+-\d+( \d+:\d+:\d+(\.\d*)?)?$/, example: '2031-12-31 23:59:59.999' };
const temporalForms = {
  DATE: { pattern: /^\d+-\d+-\d+$/, example: '2031-12-31' },
  TIME: { pattern: /^\d+:\d+:\d+(\.\d*)?$/, example: '23:59:59' },
  TIMESTAMP: timestampForm,
  TIMESTAMP_LTZ: timestampForm,
};

export function temporalLiteral(
  kind: keyof typeof temporalForms,
  text: string,
  context: { readonly at?: Place; readonly timeZone: string },
): Expression {
  const { pattern, example } = temporalForms[kind];
  const digits = text.split('.')[1]?.length ?? 0;
  const type = kind === 'DATE' ? DATE : { kind, precision: Math.min(digits, kind === 'TIME' ? 3 : 9), nullable: false };
  // A cast would take 30 February as the month's last day.
  const valid = pattern.test(text) && (kind === 'TIME' || parseDate(text) !== undefined);
  const value = valid ? parserOf(type, context.timeZone)(text.replace(/(\.\d{9})\d+/, '$1')) : undefined;
  if (value !== undefined) return literal(value, type);
  throw new FreshetError(`${quoted(text)} is not a valid ${kind}.`, {
    at: context.at,
    hint: `Write one that exists, in the form '${example}'.`,
  });
}

export interface IntervalQualifier {
  /** Units are in upper case and singular. */
  readonly from: string;
  readonly to?: string;
  readonly precision?: number;
  readonly fractionPrecision?: number;
}

interface IntervalField {
  readonly unit: string;
  /** In months or milliseconds. */
  readonly size: number;
  /** What comes before the field, and the number that it stays under, when it is not the first. */
  readonly separator?: string;
  readonly limit?: number;
}

const monthFields: readonly IntervalField[] = [
  { unit: 'YEAR', size: 12 },
  { unit: 'MONTH', size: 1, separator: '-', limit: 12 },
];
const dayFields: readonly IntervalField[] = [
  { unit: 'DAY', size: dayMs },
  { unit: 'HOUR', size: hourMs, separator: ' ', limit: 24 },
  { unit: 'MINUTE', size: minuteMs, separator: ':', limit: 60 },
  { unit: 'SECOND', size: secondMs, separator: ':', limit: 60 },
];
const loneFields: readonly IntervalField[] = [
  { unit: 'QUARTER', size: 3 },
  { unit: 'WEEK', size: 7 * dayMs },
  { unit: 'MILLISECOND', size: 1 },
];

function fieldsOf({ from, to = from }: IntervalQualifier): readonly IntervalField[] {
  if (from === to) return [...monthFields, ...dayFields, ...loneFields].filter((field) => field.unit === from);
  const family = from === 'YEAR' ? monthFields : dayFields;
  const [first, last] = [from, to].map((unit) => family.findIndex((field) => field.unit === unit));
  return first < 0 ? [] : family.slice(first, last + 1);
}

export function intervalLiteral(text: string, qualifier: IntervalQualifier, at?: Place): Expression {
  const units = qualifier.to ? `${qualifier.from} TO ${qualifier.to}` : qualifier.from;
  const fields = fieldsOf(qualifier);
  if (fields.length === 0)
    throw new FreshetError(`An interval cannot be measured in ${units}.`, {
      at,
      hint: 'Use YEAR, QUARTER, MONTH, WEEK, DAY, HOUR, MINUTE or SECOND, or a range such as DAY TO SECOND.',
    });
  const spell = (field: string) => fields.map(({ separator }, i) => (i === 0 ? '' : separator) + field).join('');
  const fraction = fields.at(-1)?.unit === 'SECOND' ? '(\\.\\d*)?' : '';
  const match = new RegExp(`^([+-]?)${spell('(\\d+)')}${fraction}$`).exec(text.trim());
  const amounts = fields.map((_, i) => Number(match?.[i + 2]));
  if (match === null || amounts.some((amount, i) => i > 0 && amount >= (fields[i].limit ?? 0)))
    throw new FreshetError(`${quoted(text)} is not a valid INTERVAL ${units}.`, {
      at,
      hint: `Write it in the form INTERVAL '${spell('10')}' ${units}.`,
    });
  const leadingDigits = String(amounts[0]).length;
  if (leadingDigits > (qualifier.precision ?? (qualifier.from === 'MILLISECOND' ? 9 : 2)))
    throw new FreshetError(`${amounts[0]} has too many digits for this INTERVAL ${units}.`, {
      at,
      hint: leadingDigits > 9 ? 'Use a larger unit.' : `Write ${qualifier.from}(${leadingDigits}).`,
    });
  const fractionMs = Number((match[fields.length + 2] ?? '.').slice(1, 4).padEnd(3, '0'));
  const size = amounts.reduce((sum, amount, i) => sum + amount * fields[i].size, fractionMs);
  const kind = ['YEAR', 'QUARTER', 'MONTH'].includes(qualifier.from) ? 'INTERVAL_MONTHS' : 'INTERVAL_MILLIS';
  return literal(match[1] === '-' ? 0 - size : size, { kind, nullable: false });
}
