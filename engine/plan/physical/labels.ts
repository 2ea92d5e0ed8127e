import { expressionText } from '../../expr/analysis.ts';
import type { AggregateCall, Expression, SortKey } from '../../expr/expression.ts';
import type { CalcSpec, Firing, OverFrame, WindowShape } from '../../operators/specs.ts';
import type { Field } from '../../types/data-type.ts';

const units = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
] as const;

export function durationText(ms: number): string {
  const [unit, size] = units.find(([, size]) => ms !== 0 && ms % size === 0) ?? ['ms', 1];
  return `${ms / size} ${unit}`;
}

/** Joins the parts of a label that are there. */
export function words(...parts: readonly (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(' ');
}

export function listText(expressions: readonly Expression[], fields: readonly Field[]): string {
  return expressions.map((expression) => expressionText(expression, fields)).join(', ');
}

export function calcText({ projections, condition }: CalcSpec, fields: readonly Field[]): string {
  return words('SELECT', listText(projections, fields), condition && `WHERE ${expressionText(condition, fields)}`);
}

export function callsText(calls: readonly AggregateCall[], fields: readonly Field[]): string {
  const texts = calls.map(({ name, args, distinct, filter }) => {
    const inside = words(distinct && 'DISTINCT', name === 'COUNT' && args.length === 0 ? '*' : listText(args, fields));
    return words(`${name}(${inside})`, filter && `FILTER (WHERE ${expressionText(filter, fields)})`);
  });
  return texts.join(', ');
}

export function columnsText(keyword: string, columns: readonly number[], fields: readonly Field[]): string {
  return columns.length === 0 ? '' : `${keyword} ${columns.map((column) => fields[column].name).join(', ')}`;
}

export function orderText(orderBy: readonly SortKey[], fields: readonly Field[]): string {
  const keys = orderBy.map((key) => words(fields[key.column].name, key.descending && 'DESC'));
  return keys.length === 0 ? '' : `ORDER BY ${keys.join(', ')}`;
}

export function windowText(window: WindowShape, timeName: string): string {
  const lengths = windowLengths(window).filter((ms) => ms !== 0);
  return `${window.kind.toUpperCase()}(${[timeName, ...lengths.map(durationText)].join(', ')})`;
}

/** In the order of the table function's arguments. */
export function windowLengths(window: WindowShape): number[] {
  switch (window.kind) {
    case 'tumble':
      return [window.sizeMs, window.offsetMs];
    case 'hop':
      return [window.slideMs, window.sizeMs, window.offsetMs];
    case 'cumulate':
      return [window.stepMs, window.sizeMs, window.offsetMs];
    case 'session':
      return [window.gapMs];
  }
}

export function frameText({ unit, start, end }: OverFrame): string {
  const bound = (offset: number) => {
    if (offset === 0) return 'CURRENT ROW';
    return `${Number.isFinite(offset) ? Math.abs(offset) : 'UNBOUNDED'} ${offset < 0 ? 'PRECEDING' : 'FOLLOWING'}`;
  };
  return `${unit.toUpperCase()} BETWEEN ${bound(start)} AND ${bound(end)}`;
}

export function firingText({ earlyMs, lateMs }: Partial<Firing> = {}): string {
  const phase = (name: string, delayMs: number | undefined) =>
    delayMs === undefined ? [] : [`${name} after ${delayMs === 0 ? 'each row' : durationText(delayMs)}`];
  const phases = [...phase('early', earlyMs), ...phase('late', lateMs)];
  return phases.length > 0 ? `(fires ${phases.join(', and ')})` : '';
}
