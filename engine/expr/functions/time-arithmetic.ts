import { FreshetError } from '../../support/errors.ts';
import { addMonths, addMonthsToMs, dayMs, daysOfMs, timeOfMs } from '../../types/calendar.ts';
import { type DataType, DOUBLE, INT, timestampType } from '../../types/data-type.ts';
import { holdsNanos, isDatetime, isInteger, isInterval, isNumeric, isTimestamp } from '../../types/kinds.ts';
import { millisOf, type Timestamp, withMillis } from '../../types/timestamp.ts';
import { coerce } from '../cast.ts';
import { constantOf, keywordOf } from '../define.ts';
import { type Call, type Expression, literal } from '../expression.ts';
import type { CallSite, FunctionEntry, Implementation, Scope } from '../function-entry.ts';
import { comparable } from './comparison.ts';
import { unitMonths, unitMs, unknownUnit } from './time-units.ts';

const MONTHS: DataType = { kind: 'INTERVAL_MONTHS', nullable: true };
const MILLIS: DataType = { kind: 'INTERVAL_MILLIS', nullable: true };

/** Types an operator with a time or an interval among its operands. The time, or else the interval, comes first. */
export function resolveTimeArithmetic(operator: string, site: CallSite): Expression {
  const [first, second] = site.types;
  const swaps = (operator === '+' && isDatetime(second)) || (operator === '*' && isInterval(second));
  const [a, b] = swaps ? site.args.toReversed() : site.args;
  if (operator === '+' || operator === '-') {
    if (isInterval(a.type) && a.type.kind === b.type.kind) return site.call([a, b], a.type);
    if (isDatetime(a.type) && isInterval(b.type)) return site.call([a, b], a.type);
    if (operator === '-' && isDatetime(first) && isDatetime(second))
      throw site.mismatch('Use TIMESTAMPDIFF(SECOND, earlier, later) for the time between them.');
  } else if (operator !== '%' && isInterval(a.type) && isNumeric(b.type)) {
    return site.call([a, coerce(b, DOUBLE)], a.type);
  }
  throw site.mismatch();
}

/** Adds an interval to a time. As in Flink, an instant moves by UTC's calendar. */
function shifter(time: DataType, interval: DataType): Implementation {
  if (interval.kind === 'INTERVAL_MONTHS') {
    if (time.kind === 'TIME') return (ms: number) => ms;
    if (time.kind === 'DATE') return addMonths;
    return (value: Timestamp, months: number) => withMillis(value, addMonthsToMs(millisOf(value), months));
  }
  if (time.kind === 'TIME') return (value: number, ms: number) => timeOfMs(value + ms);
  if (time.kind === 'DATE') return (days: number, ms: number) => days + Math.trunc(ms / dayMs);
  return (nanos: bigint, ms: number) => nanos + BigInt(ms) * 1_000_000n;
}

function wholeInterval(size: number): number {
  if (Math.abs(size) <= Number.MAX_SAFE_INTEGER) return Math.trunc(size) + 0;
  throw new FreshetError('The interval is out of range.', { hint: 'Check for a huge factor, or a divisor of zero.' });
}

export function emitTimeArithmetic(operator: string, call: Call, scope: Scope): string {
  const [left, right] = call.args.map((arg) => arg.type);
  return scope.strict(call.args, (a, b) => {
    if (isNumeric(right)) return `${scope.located(call, wholeInterval)}(${a} ${operator} ${b})`;
    const bothMillis = isTimestamp(left) && !holdsNanos(left) && right.kind === 'INTERVAL_MILLIS';
    if (isInterval(left) || bothMillis) return `${a} ${operator} ${b}`;
    return `${scope.constant(shifter(left, right))}(${a}, 0 ${operator} ${b})`;
  });
}

const timestampAdd: FunctionEntry = {
  name: 'TIMESTAMPADD',
  signature: 'TIMESTAMPADD(unit, count, time)',
  help: 'The time moved by a number of units. A day that the new month lacks becomes its last.',
  resolve(site) {
    const [unitArg, count, time] = site.args;
    if (site.args.length !== 3 || unitArg.type.kind !== 'SYMBOL') throw site.mismatch();
    if (!isInteger(count.type) || !isDatetime(time.type)) throw site.mismatch();
    const unit = keywordOf(unitArg).replace('SQL_TSI_', '');
    const size = unitMonths[unit] ?? unitMs[unit];
    if (size === undefined) throw unknownUnit('TIMESTAMPADD', unit, { ...unitMonths, ...unitMs });
    const type = unit in unitMonths ? MONTHS : MILLIS;
    const known = constantOf(count);
    const interval =
      typeof known === 'number' ? literal(known * size, type) : site.resolve('*', literal(size, type), count);
    const needsClock = time.type.kind === 'DATE' && type === MILLIS && size < dayMs;
    return site.resolve('+', needsClock ? coerce(time, timestampType(6)) : time, interval);
  },
};

/** Whole months from one time to another, where the last day of a short month stands for the days that it lacks. */
function monthsBetween(fromMs: number, toMs: number): number {
  if (toMs < fromMs) return 0 - monthsBetween(toMs, fromMs);
  let months = Math.floor((daysOfMs(toMs) - daysOfMs(fromMs)) / 30.4375) + 2;
  while (addMonthsToMs(fromMs, months) > toMs) months--;
  return months;
}

const timestampDiff: FunctionEntry = {
  name: 'TIMESTAMPDIFF',
  signature: 'TIMESTAMPDIFF(unit, from, to)',
  help: 'The number of whole units from one time to another.',
  resolve(site) {
    const [unitArg, ...times] = site.args;
    if (times.length !== 2 || unitArg.type.kind !== 'SYMBOL') throw site.mismatch();
    if (!times.every((time) => isDatetime(time.type))) throw site.mismatch();
    const unit = keywordOf(unitArg).replace('SQL_TSI_', '');
    if (!(unit in unitMonths || unit in unitMs)) throw unknownUnit('TIMESTAMPDIFF', unit, { ...unitMonths, ...unitMs });
    return site.call([literal(unit, unitArg.type), ...comparable(site, times)], INT);
  },
  emit({ args: [unitArg, ...times] }, scope) {
    const unit = keywordOf(unitArg);
    const toMs = times[0].type.kind === 'DATE' ? (days: Timestamp) => Number(days) * dayMs : millisOf;
    const difference =
      unit in unitMonths
        ? (from: Timestamp, to: Timestamp) => (monthsBetween(toMs(from), toMs(to)) / unitMonths[unit]) | 0
        : (from: Timestamp, to: Timestamp) => ((toMs(to) - toMs(from)) / unitMs[unit]) | 0;
    return scope.strict(times, (from, to) => `${scope.constant(difference)}(${from}, ${to})`);
  },
};

const overlaps: FunctionEntry = {
  name: 'OVERLAPS',
  signature: '(start, end or interval) OVERLAPS (start, end or interval)',
  help: 'Whether two periods share a moment, their ends included.',
  resolve(site) {
    if (site.args.length !== 4) throw site.mismatch();
    const [a, b] = [0, 2].map((index) => {
      const [start, other] = site.args.slice(index);
      const end = isInterval(other.type) ? site.resolve('+', start, other) : other;
      if (!isDatetime(start.type) || !isDatetime(end.type)) throw site.mismatch();
      const inOrder = site.resolve('<=', start, end);
      return { start: site.resolve('CASE', inOrder, start, end), end: site.resolve('CASE', inOrder, end, start) };
    });
    return site.resolve('AND', site.resolve('>=', a.end, b.start), site.resolve('>=', b.end, a.start));
  },
};

export const timeArithmeticFunctions: readonly FunctionEntry[] = [timestampAdd, timestampDiff, overlaps];
