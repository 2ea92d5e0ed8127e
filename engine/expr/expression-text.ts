import { dayMs, hourMs, minuteMs, secondMs } from '../types/calendar.ts';
import { type DataType, quoteName } from '../types/data-type.ts';
import { isDatetime, isString } from '../types/kinds.ts';
import { bareTypeName, printerOf } from '../types/text.ts';
import type { Value } from '../types/value.ts';
import type { Call, Expression } from './expression.ts';

type Named = readonly { readonly name: string }[];

/** Operators that stand between their operands, from the loosest binding to the tightest. */
const infixLevels = [
  ['OR'],
  ['AND'],
  ['=', '<>', '<', '<=', '>', '>=', 'IS DISTINCT FROM', 'IS NOT DISTINCT FROM', 'LIKE', 'SIMILAR TO', 'IN'],
  ['+', '-'],
  ['*', '/', '%', '||'],
];
const comparisonLevel = 2;

function levelOf(expression: Expression): number {
  if (expression.kind !== 'call') return infixLevels.length;
  if (expression.name === 'NOT') return comparisonLevel - 0.5;
  if (expression.name.startsWith('IS ')) return comparisonLevel;
  const level = infixLevels.findIndex((names) => names.includes(expression.name));
  return level < 0 ? infixLevels.length : level;
}

/** The expression as SQL, for plans and messages. */
export function expressionText(expression: Expression, fields: Named): string {
  switch (expression.kind) {
    case 'column':
      return nameText(fields[expression.index]?.name ?? `$${expression.index}`);
    case 'literal':
      return literalText(expression.value, expression.type);
    case 'field': {
      const { row, index } = expression;
      return `${expressionText(row, fields)}.${row.type.kind === 'ROW' ? nameText(row.type.fields[index].name) : index}`;
    }
    default:
      return callText(expression, fields);
  }
}

function nameText(name: string): string {
  return /^[\p{L}_$][\p{L}\d_$]*$/u.test(name) ? name : quoteName(name);
}

const intervalUnits = { DAY: dayMs, HOUR: hourMs, MINUTE: minuteMs };

function literalText(value: Value, type: DataType): string {
  if (value === null) return 'NULL';
  if (type.kind === 'INTERVAL_MONTHS') return `INTERVAL '${value}' MONTH`;
  if (type.kind === 'INTERVAL_MILLIS') {
    const ms = value as number;
    const [unit, size] = Object.entries(intervalUnits).find(([, unitMs]) => ms % unitMs === 0) ?? ['SECOND', secondMs];
    return `INTERVAL '${ms / size}' ${unit}`;
  }
  const text = printerOf(type, 'UTC', 'display')(value);
  if (isString(type)) return `'${text.replaceAll("'", "''")}'`;
  return isDatetime(type) ? `${type.kind} '${text}'` : text;
}

function callText(call: Call, fields: Named): string {
  const { name } = call;
  const level = levelOf(call);
  const plain = call.args.map((arg) => expressionText(arg, fields));
  const operands = call.args.map((arg, i) => {
    const binds = levelOf(arg) > level || (levelOf(arg) === level && i === 0 && level !== comparisonLevel);
    return binds ? plain[i] : `(${plain[i]})`;
  });
  switch (name) {
    case 'CAST':
    case 'TRY_CAST':
    case 'LEGACY_CAST':
    case 'LENIENT_CAST':
      return `${name.replace(/LEGACY_|LENIENT_/, '')}(${plain[0]} AS ${bareTypeName(call.type)})`;
    case 'CASE': {
      const parts = plain.slice(0, -1).map((text, i) => `${i % 2 === 0 ? 'WHEN' : 'THEN'} ${text}`);
      return `CASE ${parts.join(' ')} ELSE ${plain.at(-1)} END`;
    }
    case 'NOT':
      return `NOT ${operands[0]}`;
    case 'IN':
      return `${operands[0]} IN (${plain.slice(1).join(', ')})`;
    case 'ITEM':
      return `${plain[0]}[${plain[1]}]`;
    case 'ARRAY':
    case 'MAP':
      return `${name}[${plain.join(', ')}]`;
    case 'EXTRACT':
      return `EXTRACT(${plain[0]} FROM ${plain[1]})`;
    case 'FLOOR':
    case 'CEIL':
      return `${name}(${plain.join(' TO ')})`;
    case 'LIKE':
    case 'SIMILAR TO':
      return `${operands[0]} ${name} ${operands.slice(1).join(' ESCAPE ')}`;
    case 'IS JSON':
      return `${operands[0]} IS JSON ${plain[1]}`;
  }
  if (level === infixLevels.length) return `${name}(${plain.join(', ')})`;
  if (operands.length > 1) return operands.join(` ${name} `);
  return name.startsWith('IS ') ? `${operands[0]} ${name}` : `${name}(${plain[0]})`;
}
