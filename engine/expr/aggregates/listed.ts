// The functions that keep their entries in order of arrival.

import { FreshetError } from '../../support/errors.ts';
import { comparatorOf, compareStrings } from '../../types/compare.ts';
import type { Row, Value } from '../../types/value.ts';
import { compileEquality, compileKey } from '../compile.ts';
import type { AggregateCall } from '../expression.ts';
import { compileKeep } from '../keep.ts';
import type { Collector } from './collector.ts';
import { type EntryList, EntryLists } from './entry-list.ts';

type Listed = (call: AggregateCall, lists: EntryLists) => Pick<Collector<EntryList>, 'keepsNulls' | 'check' | 'result'>;

function entriesOf(call: AggregateCall, lists: EntryLists, list: EntryList): readonly Row[] {
  return call.distinct ? lists.distinct(list) : lists.all(list);
}

/** An entry of a JSON aggregate ends with its value as JSON, and what becomes of a NULL. */
function presentInJson(entries: readonly Row[]): Row[] {
  return entries.filter((entry) => entry.at(-2) !== null || entry.at(-1) === 'NULL');
}

const jsonArray: Listed = (call, lists) => ({
  keepsNulls: true,
  result: (list) => `[${presentInJson(entriesOf(call, lists, list)).map(([json]) => json ?? 'null')}]`,
});

const jsonObject: Listed = (call, lists) => ({
  keepsNulls: true,
  check(list, entry) {
    const { at } = call;
    if (entry[0] === null) {
      throw new FreshetError('A key of JSON_OBJECTAGG is NULL.', {
        at,
        hint: 'Filter such rows out, or use COALESCE.',
      });
    }
    if (lists.hasValue(list, entry)) {
      const hint = 'Group by the key in a subquery first, so that it comes once.';
      throw new FreshetError(`JSON_OBJECTAGG was given the key '${entry[0]}' twice.`, { at, hint });
    }
  },
  result(list) {
    const members = presentInJson(lists.all(list)).sort((a, b) => compareStrings(a[0] as string, b[0] as string));
    return `{${members.map(([key, json]) => `${JSON.stringify(key)}:${json}`).join(',')}}`;
  },
});

function pieceOf([text, separator = ',']: Row, isFirst: boolean): string {
  return isFirst ? `${text}` : `${separator ?? ''}${text}`;
}

const joined: Listed = (call, lists) => ({
  keepsNulls: false,
  result(list) {
    if (list.length === 0) return null;
    if (!call.distinct) return lists.text(list, pieceOf);
    const pieces = lists.distinct(list).map((entry, index) => pieceOf(entry, index === 0));
    return pieces.join('');
  },
});

const array: Listed = (call, lists) => ({
  keepsNulls: true,
  result: (list) => (list.length > 0 ? entriesOf(call, lists, list).map(([value]) => value) : null),
});

const single: Listed = ({ at }) => ({
  keepsNulls: true,
  check(list) {
    if (list.length === 0) return;
    const hint = 'Where one value is needed, aggregate in the subquery or give it a condition that only one row meets.';
    throw new FreshetError('The subquery gave more than one row.', { at, hint });
  },
  result: (list) => list[0]?.[0] ?? null,
});

function picking(pick: (list: EntryList) => Row | null | undefined): ReturnType<Listed> {
  return { keepsNulls: false, result: (list): Value => pick(list)?.[0] ?? null };
}

function extreme(sign: 1 | -1): Listed {
  return ({ type }, lists) => {
    const compareValues = comparatorOf(type);
    const compare = (a: Row, b: Row) => sign * compareValues(a[0], b[0]);
    return picking((list) => lists.highest(list, compare));
  };
}

const listed = new Map<string, Listed>([
  ['FIRST_VALUE', (_, lists) => picking((list) => lists.first(list))],
  ['LAST_VALUE', (call, lists) => picking((list) => (call.distinct ? lists.lastDistinct(list) : list.at(-1)))],
  ['MIN', extreme(-1)],
  ['MAX', extreme(1)],
  ['LISTAGG', joined],
  ['ARRAY_AGG', array],
  ['JSON_ARRAYAGG', jsonArray],
  ['JSON_OBJECTAGG', jsonObject],
  ['SINGLE_VALUE', single],
]);

/** Undefined for a function of another kind. */
export function listCollector(call: AggregateCall, retracts: boolean): Collector<EntryList> | undefined {
  const make = listed.get(call.name);
  if (!make) return undefined;
  const types = call.args.map((arg) => arg.type);
  const keep = compileKeep(types);
  const lists = new EntryLists({ keyOf: compileKey(types, [0]), isEqual: compileEquality(types) });
  // A repeat matters only if the first of its value can be retracted.
  const isNeeded = (list: EntryList, entry: Row) => retracts || !call.distinct || !lists.hasValue(list, entry);
  return {
    ...make(call, lists),
    create: () => [],
    add(list, entry) {
      if (isNeeded(list, entry)) lists.add(list, keep(entry));
    },
    retract: (list, entry) => lists.remove(list, entry),
    merge(list, others) {
      for (const entry of others) if (entry && isNeeded(list, entry)) lists.add(list, entry);
    },
  };
}
