import { comparatorOf, compareDoubles, compareStrings } from '../../types/compare.ts';
import { FreshetError, invariant } from '../../types/errors.ts';
import type { Undo } from '../../types/undo.ts';
import type { Key, Row, Value } from '../../types/value.ts';
import { userFunctionOf } from '../codegen.ts';
import { compileEquality, compileKey } from '../compile.ts';
import type { AggregateCall, Environment } from '../expression.ts';
import { compileKeep } from '../keep.ts';

// These functions keep their arguments and work the result out when it is read. An entry is one row's arguments.

type Counted = [entry: Row, count: number];

interface Listed {
  readonly keepsNulls?: boolean;
  /** Throws if the entry may not be added. */
  check?(entries: readonly Row[], entry: Row, call: AggregateCall): void;
  result(entries: readonly Row[], call: AggregateCall): Value;
}

function refuseSecondRow(count: number, { at }: AggregateCall): void {
  if (count <= 1) return;
  const hint = 'Where one value is needed, aggregate in the subquery or give it a condition that only one row meets.';
  throw new FreshetError('The subquery gave more than one row.', { at, hint });
}

function checkMember(entries: readonly Row[], [key]: Row, { at }: AggregateCall): void {
  if (key === null) {
    throw new FreshetError('A key of JSON_OBJECTAGG is NULL.', { at, hint: 'Filter such rows out, or use COALESCE.' });
  }
  if (entries.some((entry) => entry[0] === key)) {
    const hint = 'Group by the key in a subquery first, so that it comes once.';
    throw new FreshetError(`JSON_OBJECTAGG was given the key '${key}' twice.`, { at, hint });
  }
}

/** An entry of a JSON aggregate ends with its value as JSON, and what becomes of a NULL. */
function presentInJson(entries: readonly Row[]): Row[] {
  return entries.filter((entry) => entry.at(-2) !== null || entry.at(-1) === 'NULL');
}

function jsonObject(entries: readonly Row[]): string {
  const members = presentInJson(entries).sort((a, b) => compareStrings(a[0] as string, b[0] as string));
  return `{${members.map(([key, json]) => `${JSON.stringify(key)}:${json}`).join(',')}}`;
}

function joined(entries: readonly Row[]): Value {
  if (entries.length === 0) return null;
  return entries.map(([text, separator = ','], index) => (index === 0 ? text : `${separator ?? ''}${text}`)).join('');
}

function extreme(sign: 1 | -1): Listed {
  return {
    result(entries, { type }) {
      const compare = comparatorOf(type);
      return entries.reduce<Value>(
        (best, [value]) => (best === null || sign * compare(value, best) > 0 ? value : best),
        null,
      );
    },
  };
}

const listed = new Map<string, Listed>([
  ['FIRST_VALUE', { result: (entries) => entries[0]?.[0] ?? null }],
  ['LAST_VALUE', { result: (entries) => entries.at(-1)?.[0] ?? null }],
  ['MIN', extreme(-1)],
  ['MAX', extreme(1)],
  ['LISTAGG', { result: joined }],
  [
    'ARRAY_AGG',
    { keepsNulls: true, result: (entries) => (entries.length > 0 ? entries.map(([value]) => value) : null) },
  ],
  [
    'JSON_ARRAYAGG',
    { keepsNulls: true, result: (entries) => `[${presentInJson(entries).map(([json]) => json ?? 'null')}]` },
  ],
  ['JSON_OBJECTAGG', { keepsNulls: true, check: checkMember, result: jsonObject }],
  [
    'SINGLE_VALUE',
    {
      keepsNulls: true,
      check: (entries, _, call) => refuseSecondRow(entries.length + 1, call),
      result: (entries) => entries[0]?.[0] ?? null,
    },
  ],
]);

/** Interpolates between the two values nearest to each share. An entry is a value, the shares and a frequency. */
function percentile(entries: readonly Counted[]): Value {
  const weighted = entries
    .map(([[value, , frequency], count]) => ({ value: value as number, weight: Number(frequency) * count }))
    .filter(({ weight }) => weight > 0)
    .sort((a, b) => compareDoubles(a.value, b.value));
  if (weighted.length === 0) return null;
  const total = weighted.reduce((sum, { weight }) => sum + weight, 0);
  const valueAt = (position: number) => {
    let index = 0;
    for (let passed = weighted[0].weight; passed <= position; passed += weighted[index].weight) index++;
    return weighted[index].value;
  };
  const interpolate = (share: Value) => {
    const position = (share as number) * (total - 1);
    const [low, high] = [Math.floor(position), Math.ceil(position)];
    const [below, above] = [valueAt(low), valueAt(high)];
    return below === above ? below : (high - position) * below + (position - low) * above;
  };
  const shares = entries[0][0][1];
  return Array.isArray(shares) ? shares.map(interpolate) : interpolate(shares);
}

/** The functions that do not care about order, so that equal entries are kept once. */
const counted = new Map<string, (entries: readonly Counted[]) => Value>([
  ['COLLECT', (entries) => new Map(entries.map(([[value], count]) => [value, count]))],
  ['PERCENTILE', percentile],
]);

/** What generated code calls for a function that keeps its arguments, in a `Store` of plain data. */
export interface Collector<Store> {
  readonly keepsNulls: boolean;
  readonly mayThrow?: boolean;
  create(): Store;
  check?(store: Store, entry: Row): void;
  add(store: Store, entry: Row): void;
  retract(store: Store, entry: Row): void;
  merge(store: Store, other: Store): void;
  result(store: Store): Value;
}

/** A collector that runs the user's code. A change that throws leaves the store as it was, and any other can be undone. */
export interface UserCollector<Store> extends Collector<Store> {
  readonly mayThrow: true;
  add(store: Store, entry: Row): Undo | undefined;
  retract(store: Store, entry: Row): Undo | undefined;
  merge(store: Store, other: Store): Undo | undefined;
}

function listCollector(call: AggregateCall, { keepsNulls = false, check, result }: Listed): Collector<Row[]> {
  const types = call.args.map((arg) => arg.type);
  const [keep, isEqual, valueKey] = [compileKeep(types), compileEquality(types), compileKey(types, [0])];
  const withoutRepeats = (entries: readonly Row[]) => [
    ...new Map(entries.map((entry) => [valueKey(entry), entry])).values(),
  ];
  return {
    keepsNulls,
    create: () => [],
    check: check && ((entries, entry) => check(entries, entry, call)),
    add: (entries, entry) => entries.push(keep(entry)),
    retract(entries, entry) {
      const index = entries.findIndex((other) => isEqual(other, entry));
      if (index >= 0) entries.splice(index, 1);
    },
    merge(entries, others) {
      for (const entry of others) entries.push(entry);
    },
    result: (entries) => result(call.distinct ? withoutRepeats(entries) : entries, call),
  };
}

function countCollector(
  call: AggregateCall,
  result: (entries: readonly Counted[]) => Value,
): Collector<Map<Key, Counted>> & { has(counts: Map<Key, Counted>, entry: Row): boolean } {
  const types = call.args.map((arg) => arg.type);
  const keep = compileKeep(types);
  const keyOf = compileKey(
    types,
    [...types.keys()].filter((index) => call.args[index].kind !== 'literal'),
  );
  function change(counts: Map<Key, Counted>, entry: Row, by: number): void {
    const known = counts.get(keyOf(entry));
    if (known) {
      known[1] += by;
      if (known[1] === 0) counts.delete(keyOf(entry));
    } else if (by > 0) {
      const kept = keep(entry);
      counts.set(keyOf(kept), [kept, by]);
    }
  }
  return {
    keepsNulls: false,
    create: () => new Map(),
    has: (counts, entry) => counts.has(keyOf(entry)),
    add: (counts, entry) => change(counts, entry, 1),
    retract: (counts, entry) => change(counts, entry, -1),
    merge(counts, others) {
      for (const [entry, count] of others.values()) change(counts, entry, count);
    },
    result: (counts) => result(Array.from(counts.values(), ([entry, count]) => [entry, call.distinct ? 1 : count])),
  };
}

/**
 * With DISTINCT, what is stored is the different entries. The user's accumulator over them is held in memory alone, and
 * is made again after an entry has left.
 */
function distinctCollector(call: AggregateCall, own: UserCollector<unknown[]>): UserCollector<Map<Key, Counted>> {
  const entries = countCollector(call, () => null);
  const stores = new WeakMap<Map<Key, Counted>, unknown[]>();

  function storeOf(counts: Map<Key, Counted>): unknown[] {
    let store = stores.get(counts);
    if (store) return store;
    store = own.create();
    for (const [entry] of counts.values()) own.add(store, entry);
    stores.set(counts, store);
    return store;
  }

  function retract(counts: Map<Key, Counted>, entry: Row): void {
    const { size } = counts;
    entries.retract(counts, entry);
    if (counts.size < size) stores.delete(counts);
  }

  return {
    keepsNulls: true,
    mayThrow: true,
    create: entries.create,
    add(counts, entry) {
      if (!entries.has(counts, entry)) own.add(storeOf(counts), entry);
      entries.add(counts, entry);
      return () => retract(counts, entry);
    },
    retract(counts, entry) {
      // An entry that is not there may have been set aside, and then fails again.
      if (!entries.has(counts, entry)) return void own.add(storeOf(counts), entry)?.();
      retract(counts, entry);
      return () => {
        entries.add(counts, entry);
        stores.delete(counts);
      };
    },
    merge(counts, others) {
      entries.merge(counts, others);
      stores.delete(counts);
      return () => {
        for (const [entry, count] of others.values()) for (let i = 0; i < count; i++) retract(counts, entry);
      };
    },
    result: (counts) => own.result(storeOf(counts)),
  };
}

function userCollector(call: AggregateCall, env: Environment, retracts: boolean) {
  const own = userFunctionOf(call, env).collector?.(env, retracts && !call.distinct);
  invariant(own, `${call.name} is an aggregate function`);
  return call.distinct ? distinctCollector(call, own) : own;
}

export function collectorOf(call: AggregateCall, env: Environment, retracts: boolean): Collector<unknown> {
  const ofCounts = counted.get(call.name);
  if (ofCounts) return countCollector(call, ofCounts);
  const ofList = listed.get(call.name);
  return ofList ? listCollector(call, ofList) : userCollector(call, env, retracts);
}
