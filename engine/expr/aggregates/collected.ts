import { invariant } from '../../support/errors.ts';
import type { Row } from '../../types/value.ts';
import { userFunctionOf } from '../codegen.ts';
import type { AggregateCall, Environment } from '../expression.ts';
import type { Collector, UserCollector } from './collector.ts';
import { Collect, Counter, type Counts, Percentile } from './counted.ts';
import { listCollector } from './listed.ts';

/**
 * With DISTINCT, what is stored is the different entries. The user's accumulator over them is held in memory alone, and
 * is made again after an entry has left.
 */
function distinctCollector(call: AggregateCall, own: UserCollector<unknown[]>): UserCollector<Counts> {
  const entries = new Counter(call);
  const stores = new WeakMap<Counts, unknown[]>();

  function storeOf(counts: Counts): unknown[] {
    let store = stores.get(counts);
    if (store) return store;
    store = own.create();
    for (const [entry] of entries.entriesOf(counts)) own.add(store, entry);
    stores.set(counts, store);
    return store;
  }

  function retract(counts: Counts, entry: Row): void {
    const { size } = counts;
    entries.retract(counts, entry);
    if (counts.size < size) stores.delete(counts);
  }

  return {
    keepsNulls: true,
    mayThrow: true,
    create: entries.create,
    add(counts, entry) {
      if (entries.countOf(counts, entry) === 0) own.add(storeOf(counts), entry);
      entries.add(counts, entry);
      return () => retract(counts, entry);
    },
    retract(counts, entry) {
      // An entry that is not there may have been set aside, and then fails again.
      if (entries.countOf(counts, entry) === 0) return void own.add(storeOf(counts), entry)?.();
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
        for (const [entry, count] of entries.entriesOf(others)) for (let i = 0; i < count; i++) retract(counts, entry);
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
  if (call.name === 'COLLECT') return new Collect(call);
  if (call.name === 'PERCENTILE') return new Percentile(call);
  return listCollector(call, retracts) ?? userCollector(call, env, retracts);
}
