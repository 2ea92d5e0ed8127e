import { compileKey } from '../../expr/key.ts';
import type { TableRef } from '../../types/table.ts';
import type { LookupRequest } from '../source.ts';

/** The fields that a lookup's keys hold, and what makes a Map's key of one. */
export function lookupKey(table: TableRef, request: LookupRequest) {
  const keyFields = request.keyFields.map((index) => table.fields[index]);
  const types = keyFields.map(({ type }) => type);
  return { keyFields, keyOf: compileKey(types, [...types.keys()]) };
}
