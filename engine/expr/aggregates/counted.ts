// The functions that do not care about order, so that equal entries are kept once.

import { OrderTree } from '../../support/order-tree.ts';
import { compareDoubles } from '../../types/compare.ts';
import { isScalar } from '../../types/kinds.ts';
import type { Key, Row, Value } from '../../types/value.ts';
import { compileKey } from '../compile.ts';
import type { AggregateCall } from '../expression.ts';
import { compileKeep } from '../keep.ts';
import type { Collector } from './collector.ts';

/** As it is stored. Where the key is all that varies of an entry, the count may stand alone. */
export type Counts = Map<Key, [entry: Row, count: number] | number>;

/** With more different entries than this, a percentile keeps them in order between results. */
const shortLength = 32;

/** Works on one call's counts. */
export class Counter implements Omit<Collector<Counts>, 'result'> {
  readonly keepsNulls = false;
  readonly #keep: (entry: Row) => Row;
  readonly #keyOf: (entry: Row) => Key;
  /** The arguments after the first, if they are constants and the first is its own key. */
  readonly #constants: Row | undefined;

  constructor({ args }: AggregateCall) {
    const types = args.map((arg) => arg.type);
    const varying = [...args.keys()].filter((index) => args[index].kind !== 'literal');
    const isOwnKey = varying.length === 1 && varying[0] === 0 && isScalar(types[0]);
    this.#keep = compileKeep(types);
    this.#keyOf = compileKey(types, varying);
    this.#constants = isOwnKey ? args.flatMap((arg) => (arg.kind === 'literal' ? [arg.value] : [])) : undefined;
  }

  create(): Counts {
    return new Map();
  }

  countOf(counts: Counts, entry: Row): number {
    const held = counts.get(this.#keyOf(entry)) ?? 0;
    return typeof held === 'number' ? held : held[1];
  }

  *entriesOf(counts: Counts): Generator<[entry: Row, count: number]> {
    for (const [key, held] of counts) yield typeof held === 'number' ? [[key, ...(this.#constants ?? [])], held] : held;
  }

  add(counts: Counts, entry: Row): void {
    this.change(counts, entry, 1);
  }

  retract(counts: Counts, entry: Row): void {
    this.change(counts, entry, -1);
  }

  merge(counts: Counts, others: Counts): void {
    for (const [entry, count] of this.entriesOf(others)) this.change(counts, entry, count);
  }

  protected change(counts: Counts, entry: Row, by: number): void {
    const key = this.#keyOf(entry);
    const held = counts.get(key);
    if (held === undefined) {
      const kept = this.#keep(entry);
      if (by > 0) counts.set(this.#keyOf(kept), this.#constants ? by : [kept, by]);
    } else if ((typeof held === 'number' ? held : held[1]) + by === 0) {
      counts.delete(key);
    } else if (typeof held === 'number') {
      counts.set(key, held + by);
    } else {
      held[1] += by;
    }
  }
}

export class Collect extends Counter implements Collector<Counts> {
  readonly #distinct: boolean;

  constructor(call: AggregateCall) {
    super(call);
    this.#distinct = Boolean(call.distinct);
  }

  result(counts: Counts): Value {
    const multiset = new Map<Value, number>();
    for (const [[value], count] of this.entriesOf(counts)) multiset.set(value, this.#distinct ? 1 : count);
    return multiset;
  }
}

/** Interpolates between the two values nearest to each share. An entry is a value, the shares and a frequency. */
export class Percentile extends Counter implements Collector<Counts> {
  readonly #distinct: boolean;
  readonly #shares: Value;
  readonly #ordered = new WeakMap<Counts, OrderTree<number>>();

  constructor(call: AggregateCall) {
    super(call);
    const shares = call.args[1];
    this.#distinct = Boolean(call.distinct);
    this.#shares = shares.kind === 'literal' ? shares.value : null;
  }

  result(counts: Counts): Value {
    const values = this.#ordered.get(counts) ?? this.#sort(counts);
    if (values.weight === 0) return null;
    const interpolate = (share: Value) => {
      const position = (share as number) * (values.weight - 1);
      const [low, high] = [Math.floor(position), Math.ceil(position)];
      const [below, above] = [values.at(low) as number, values.at(high) as number];
      return below === above ? below : (high - position) * below + (position - low) * above;
    };
    return Array.isArray(this.#shares) ? this.#shares.map(interpolate) : interpolate(this.#shares);
  }

  protected override change(counts: Counts, entry: Row, by: number): void {
    const values = this.#ordered.get(counts);
    const before = values ? this.#weightOf(entry, this.countOf(counts, entry)) : 0;
    super.change(counts, entry, by);
    values?.add(numberOf(entry), this.#weightOf(entry, this.countOf(counts, entry)) - before);
  }

  #weightOf([, , frequency]: Row, count: number): number {
    return Math.max(0, Number(frequency)) * (this.#distinct ? Math.min(1, count) : count);
  }

  #sort(counts: Counts): OrderTree<number> {
    const values = new OrderTree(compareDoubles);
    for (const [entry, count] of this.entriesOf(counts)) values.add(numberOf(entry), this.#weightOf(entry, count));
    if (counts.size > shortLength) this.#ordered.set(counts, values);
    return values;
  }
}

/** The two zeros are one key, so they must be one value. */
function numberOf([value]: Row): number {
  return (value as number) + 0;
}
