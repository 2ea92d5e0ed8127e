// What a Debezium event means, whether it came as JSON or as Avro.

import { FreshetError } from '../../support/errors.ts';
import { RowKind } from '../../types/batch.ts';
import type { ChangeOptions } from './options.ts';

export function wholeRowsHint({ changelogOption }: ChangeOptions): string {
  return `Declare a PRIMARY KEY and set '${changelogOption}' = 'upsert'. Or, in PostgreSQL, give the table REPLICA IDENTITY FULL.`;
}

export function unknownOperation(key: string, value: unknown, known: string): FreshetError {
  const found = typeof value === 'string' ? `is "${value}"` : 'is missing';
  return new FreshetError(`The event's "${key}" ${found}.`, { hint: `It must be ${known}.` });
}

export function debeziumChanges<Image>(
  operation: unknown,
  images: { readonly before: Image | undefined; readonly after: Image | undefined },
  options: ChangeOptions,
): (readonly [RowKind, Image])[] {
  function image(key: 'before' | 'after'): Image {
    const found = images[key];
    if (found !== undefined) return found;
    const hint =
      key === 'after'
        ? "Check that the table's format is the events'."
        : operation === 'u'
          ? wholeRowsHint(options)
          : 'In PostgreSQL, give the table a primary key, or REPLICA IDENTITY FULL.';
    throw new FreshetError(`The event has no row in "${key}".`, { hint });
  }
  if (operation === 'c' || operation === 'r') return [[RowKind.insert, image('after')]];
  if (operation === 'd') return [[RowKind.delete, image('before')]];
  // A message that an application wrote to PostgreSQL's log changes no row.
  if (operation === 'm') return [];
  if (operation === 't') {
    throw new FreshetError('The event truncates the table, and does not say which rows that deletes.', {
      hint: "Start the job afresh from a new snapshot. Debezium's skipped.operations leaves such events out.",
    });
  }
  if (operation !== 'u') throw unknownOperation('op', operation, 'c, r, u or d');
  // Debezium sends a change of the key as a delete and an insert, so the new row's key is the old one's.
  if (options.changelog === 'upsert') return [[RowKind.updateAfter, image('after')]];
  return [
    [RowKind.updateBefore, image('before')],
    [RowKind.updateAfter, image('after')],
  ];
}
