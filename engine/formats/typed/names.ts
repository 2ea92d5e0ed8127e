import { FreshetError } from '../../support/errors.ts';
import type { Field } from '../../types/data-type.ts';

export function innerColumn(outer: string, { name, type }: Field): Field {
  return { name: outer === '' ? name : `${outer}.${name}`, type };
}

/**
 * Which of the stored names a column is read from, or -1. A name in another letter case is taken when the exact one
 * is absent, unless it is that of another of the `columns`.
 */
export function indexOfName(stored: readonly string[], name: string, columns: readonly Field[]): number {
  if (stored.includes(name)) return stored.indexOf(name);
  const alike = stored.filter(
    (one) => one.toLowerCase() === name.toLowerCase() && !columns.some((column) => column.name === one),
  );
  if (alike.length < 2) return stored.indexOf(alike[0]);
  throw new FreshetError(`The column ${name} could be the field ${alike.join(' or ')}.`, {
    hint: 'Spell its name as the data does.',
  });
}

export function absentNotice(column: string, stored: readonly string[]): string {
  const shown = stored.slice(0, 20).join(', ') + (stored.length > 20 ? ', …' : '');
  return `The column ${column} is NULL where the data has no such field. The fields there are: ${shown}.`;
}
