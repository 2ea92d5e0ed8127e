import type { Relation } from '../../plan/relation.ts';
import { isCall } from '../../plan/rewrite/predicates.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import { quoteName } from '../../types/data-type.ts';
import { reservedWords } from '../syntax/keywords.ts';
import type { BindContext } from './context.ts';

/** The relation and column that a column is a plain copy of. */
function originOf(relation: Relation, index: number): [Relation, number] {
  if (relation.kind === 'project') {
    const value = relation.projections[index];
    return value.kind === 'column' && value.index >= 0 ? originOf(relation.input, value.index) : [relation, index];
  }
  if (relation.kind === 'union') {
    const plain = relation.inputs.find((input) => !input.fields[index].type.timeAttribute);
    return plain ? originOf(plain, index) : [relation, index];
  }
  if ('left' in relation) {
    const width = relation.left.fields.length;
    return index < width ? originOf(relation.left, index) : originOf(relation.right, index - width);
  }
  const passesInput = ['filter', 'over', 'window', 'unnest', 'sort'].includes(relation.kind);
  return passesInput && 'input' in relation && index < relation.input.fields.length
    ? originOf(relation.input, index)
    : [relation, index];
}

/** Whether the column is an event time plus or minus an interval. */
export function isShiftedEventTime(relation: Relation, index: number): boolean {
  const [origin, column] = originOf(relation, index);
  const value = origin.kind === 'project' ? origin.projections[column] : undefined;
  return (
    value !== undefined && isCall(value, '+', '-') && value.args.some((arg) => arg.type.timeAttribute === 'rowtime')
  );
}

function remedy(relation: Relation, index: number): string {
  const [origin, column] = originOf(relation, index);
  if (origin.kind === 'aggregate' || origin.kind === 'window') {
    return 'After a window, time goes on in window_time: add it to GROUP BY and use it here. After a group window, use TUMBLE_ROWTIME or its kin.';
  }
  if (origin.kind !== 'scan') return 'Compute it as a column of the table, and declare a WATERMARK FOR that column.';
  const attribute = origin.fields.find((field) => field.type.timeAttribute === 'rowtime');
  if (attribute) return `Use ${attribute.name}, which the WATERMARK of ${origin.table.name} is for.`;
  const { name: text, type } = origin.fields[column];
  const name = /^[a-z_]\w*$/i.test(text) && !reservedWords.has(text.toUpperCase()) ? text : quoteName(text);
  const precision = 'precision' in type && type.precision > 3 ? `, and make it ${type.kind}(3)` : '';
  return `Add this line to CREATE TABLE ${origin.table.name}${precision}: WATERMARK FOR ${name} AS ${name} - INTERVAL '5' SECOND`;
}

/** In a stream, only a watermark or the clock can tell that no earlier row is still to come. */
export function requireTimeAttribute(
  relation: Relation,
  index: number,
  user: string,
  context: BindContext,
  at: Place,
): void {
  const { name, type } = relation.fields[index];
  if (type.timeAttribute || context.settings.mode === 'batch') return;
  const subject = name.startsWith('$') ? 'this expression' : name;
  throw new FreshetError(`${user} needs a time attribute, and ${subject} has no watermark.`, {
    at,
    hint: remedy(relation, index),
  });
}
