// A database may log only the key of a row that it deletes. Such a row cannot be taken out of a sum or a join.

import { JsonNumber } from '../../support/json.ts';
import { isRetraction, type RowKind } from '../../types/batch.ts';
import type { Field } from '../../types/data-type.ts';
import type { DecodeRequest } from '../format.ts';
import { selectionOf } from '../selection.ts';
import { wholeRowsHint } from './debezium.ts';
import type { ChangeOptions } from './options.ts';

/** Debezium fills a column that it was not told of with NULL, or with its type's zero if it is NOT NULL. */
export function isBlank(value: unknown): boolean {
  if (value instanceof JsonNumber) return Number(value.text) === 0;
  if (value instanceof Uint8Array) return value.length < 2 && !value[0];
  if (typeof value !== 'string') return !value || (Array.isArray(value) && value.length === 0);
  return /^(|AA==|0(\.0*)?|1970-01-01T00:00:00(\.0*)?Z)$/.test(value);
}

/** `blanksOf` tells of each of the table's columns whether it is blank, or gives undefined if no event could have it. */
export type PartialRowCheck = (kind: RowKind, blanksOf: () => readonly (boolean | undefined)[]) => void;

/**
 * Gives a notice for an old row that seems to be only a key. It is no error, as a whole row may look the same.
 * With no declared key, that is a row with one value at most, or with a blank where no new row has had one.
 */
export function partialRowCheck(
  fields: readonly Field[],
  options: ChangeOptions,
  request: DecodeRequest,
): PartialRowCheck {
  const isKey = fields.map(({ name }) => options.primaryKey.includes(name));
  const hasKey = isKey.includes(true);
  const read = [...selectionOf(request.columns).fields.keys()].filter((index) => !isKey[index]);
  let neverBlank: boolean[] | undefined;
  let isDone = options.changelog === 'upsert' || read.length === 0;
  return (kind, blanksOf) => {
    if (isDone || (hasKey && !isRetraction(kind))) return;
    const blanks = blanksOf();
    if (!isRetraction(kind)) {
      neverBlank = blanks.map((isBlank, i) => !isBlank && (neverBlank?.[i] ?? true));
      return;
    }
    const filled = blanks.filter((isBlank, i) => isBlank === false && !isKey[i]).length;
    const lacking = read.filter((i) => blanks[i] && (filled <= (hasKey ? 0 : 1) || (!hasKey && neverBlank?.[i])));
    if (lacking.length === 0) return;
    isDone = true;
    const names = lacking.map((index) => fields[index].name).join(', ');
    request.listener.notice(
      `An event removes a row that has no value for ${names}. If the database logs only keys, results that use the row are wrong. ${wholeRowsHint(options)}`,
    );
  };
}
