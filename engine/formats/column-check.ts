import { FreshetError } from '../support/errors.ts';
import type { DataType, Field } from '../types/data-type.ts';
import { isInterval, isString, partsOf } from '../types/kinds.ts';
import { bareTypeName } from '../types/text.ts';

/** Says why a type cannot be held, as a remedy. `depth` is 0 for a column's own type. */
export type TypeObjection = (type: DataType, depth: number) => string | undefined;

/** `holder` is a format's name, or else words such as "jdbc connector". */
export function checkColumns(holder: string, fields: readonly Field[], objection: TypeObjection): void {
  const subject = holder.includes(' ') ? holder : `${holder} format`;
  const check = (field: Field, type: DataType, depth: number): void => {
    const hint = isInterval(type) ? 'Store the interval as a number.' : objection(type, depth);
    if (hint !== undefined)
      throw new FreshetError(`The ${subject} cannot hold the column ${field.name} ${bareTypeName(field.type)}.`, {
        hint,
      });
    for (const part of partsOf(type)) check(field, part, depth + 1);
  };
  for (const field of fields) check(field, field.type, 0);
}

export const nonStringKeys: TypeObjection = (type) => {
  const isKeyed = type.kind === 'MAP' || type.kind === 'MULTISET';
  return isKeyed && !isString(partsOf(type)[0]) ? 'The keys of its maps and multisets must be strings.' : undefined;
};
