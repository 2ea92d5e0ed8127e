import { type Batch, kindAt, RowKind } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import { RowList } from '../rows/row-list.ts';
import { RowTime } from '../rows/row-time.ts';
import type { TemporalJoinSpec } from '../specs.ts';
import { type Side, sidesOf } from './sides.ts';

/** A stored row has the kind of its change as one more column. */
function kindOf(stored: Row): RowKind {
  return stored.at(-1) as RowKind;
}

/**
 * Joins each left row with the version of its key that held at the row's time. A left row is stored until the
 * watermark reaches it, and a version until the watermark has reached a newer one, or its deletion.
 */
export class TemporalJoin implements Operator {
  readonly inputStateNames = ['waiting', 'versions'];
  readonly #context: OperatorContext;
  readonly #sides: readonly Side[];
  readonly #times: readonly RowTime[];
  readonly #waiting: RowList;
  readonly #versions: RowList;

  constructor(spec: TemporalJoinSpec, context: OperatorContext) {
    this.#context = context;
    this.#sides = sidesOf(spec, context);
    this.#times = spec.times.map((time) => new RowTime(time, context));
    this.#waiting = new RowList(context.state, 'waiting', {
      types: spec.left.types,
      orderBy: [this.#times[0].sortKey],
    });
    this.#versions = new RowList(context.state, 'versions', {
      types: spec.right.types,
      orderBy: [this.#times[1].sortKey],
    });
  }

  onBatch(input: number, batch: Batch, keys: readonly Key[]): void {
    for (const [i, row] of batch.rows.entries()) {
      const kind = kindAt(batch, i);
      // The +U that follows says all that there is to know of a new version.
      if (input === 1 && kind === RowKind.updateBefore) continue;
      let timeMs: number;
      try {
        timeMs = this.#times[input].ofNew(row);
      } catch (error) {
        rejectRow(this.#context, row, error);
        continue;
      }
      const list = input === 0 ? this.#waiting : this.#versions;
      const isFirst = list.of(keys[i]).insert([...this.#sides[input].keep(row), kind], 1) === 0;
      if (timeMs <= this.#context.watermarkMs) this.onTimer(keys[i], this.#context.watermarkMs);
      else if (isFirst || input === 1) this.#times[input].setTimer(keys[i], timeMs);
    }
  }

  onTimer(key: Key, timeMs: number): void {
    const timeOf = (input: number, row: Row | undefined) =>
      row === undefined ? Infinity : this.#times[input].ofKept(row);
    const waiting = this.#waiting.of(key);
    const versions = this.#versions.of(key);
    if (timeOf(0, waiting.first) <= timeMs) {
      while (timeOf(0, waiting.first) <= timeMs) {
        const row = waiting.shift();
        const version = versions.lastWhere((each) => timeOf(1, each) <= timeOf(0, row));
        this.#emit(row, version);
      }
      if (!waiting.isEmpty) this.#times[0].setTimer(key, timeOf(0, waiting.first));
    }
    while (timeOf(1, versions.at(1)) <= timeMs) versions.shift();
    const { first } = versions;
    if (first && timeOf(1, first) <= timeMs && kindOf(first) === RowKind.delete) versions.shift();
  }

  #emit(row: Row, version: Row | undefined): void {
    const left = this.#sides[0];
    try {
      const exists = version !== undefined && kindOf(version) !== RowKind.delete && !left.hasNullKey(row);
      if (exists && left.matches(row, version)) this.#context.output.add(kindOf(row), left.pair(row, version));
      else if (left.emitsAlone) this.#context.output.add(kindOf(row), left.alone(row));
    } catch (error) {
      rejectRow(this.#context, row.slice(0, -1), error);
    }
  }
}
