import { compileEquality } from '../../expr/compile.ts';
import { compileKeep } from '../../expr/keep.ts';
import type { TimeDomain, ValueState } from '../../state/state.ts';
import { FreshetError } from '../../support/errors.ts';
import { type Batch, isRetraction, kindAt, RowKind } from '../../types/batch.ts';
import { endOfTime, type Key, type Row } from '../../types/value.ts';
import type { Operator, OperatorContext } from '../operator.ts';
import { RowList } from '../rows/row-list.ts';
import type { ConflictSpec } from '../specs.ts';

interface Winner {
  readonly row: Row;
  /** The watermark when the key was taken. */
  readonly sinceMs: number;
}

/** When a key's rivals become an error. */
interface Deadline {
  readonly domain: TimeDomain;
  readonly timeMs: number;
}

/**
 * ON CONFLICT. It stores the row that holds each key. If rows can be retracted, it also stores that row's rivals, in
 * the order in which they came, and one of them takes over when the row goes.
 *
 * Changes can overtake each other, so two rows may share a key for a moment. DO ERROR therefore fails only if they
 * still do once the watermark has moved.
 */
export class ConflictResolver implements Operator {
  readonly #spec: ConflictSpec;
  readonly #context: OperatorContext;
  readonly #winners: ValueState<Winner>;
  readonly #rivals: RowList;
  readonly #deadlines: ValueState<Deadline>;
  readonly #keep: (row: Row) => Row;
  readonly #isEqual: (a: Row, b: Row) => boolean;

  constructor(spec: ConflictSpec, context: OperatorContext) {
    this.#spec = spec;
    this.#context = context;
    this.#winners = context.state.value('winner');
    this.#rivals = new RowList(context.state, 'rivals', { types: spec.types, orderBy: [] });
    this.#deadlines = context.state.value('deadline');
    this.#keep = compileKeep(spec.types);
    this.#isEqual = compileEquality(spec.types);
  }

  onBatch(_input: number, batch: Batch, keys: readonly Key[]): void {
    const { rows } = batch;
    for (let i = 0; i < rows.length; i++) {
      const kind = kindAt(batch, i);
      const isPair =
        kind === RowKind.updateBefore && keys[i + 1] === keys[i] && kindAt(batch, i + 1) === RowKind.updateAfter;
      if (isPair && this.#update(keys[i], rows[i], rows[i + 1])) i++;
      else if (isRetraction(kind)) this.#retract(keys[i], rows[i]);
      else this.#add(keys[i], rows[i]);
    }
  }

  onTimer(key: Key, timeMs: number, domain: TimeDomain): void {
    const { graceMs } = this.#spec;
    const { watermarkMs, nowMs } = this.#context;
    const deadline = this.#deadlines.get(key);
    const hasEnded = watermarkMs === endOfTime;
    if (!deadline || (!hasEnded && (deadline.domain !== domain || deadline.timeMs !== timeMs))) return;
    if (domain === 'event' && graceMs > 0 && !hasEnded) {
      this.#setDeadline(key, { domain: 'processing', timeMs: nowMs + graceMs });
      this.#context.state.timers.set('event', key, endOfTime);
      return;
    }
    for (const row of this.#rivals.of(key).toArray()) this.#refuse(row);
    this.#rivals.clear();
    this.#deadlines.delete(key);
  }

  /** As in Flink, a row that has held its key past a watermark keeps it when it is updated. Says whether it did. */
  #update(key: Key, before: Row, after: Row): boolean {
    const winner = this.#winners.get(key);
    if (!winner || !this.#isEqual(winner.row, before)) return false;
    const isSettled = this.#spec.action !== 'DEDUPLICATE' && winner.sinceMs < this.#context.watermarkMs;
    if (!isSettled && !this.#rivals.of(key).isEmpty) return false;
    this.#replace(key, winner, this.#keep(after), winner.sinceMs);
    return true;
  }

  #add(key: Key, row: Row): void {
    const { action, retracts } = this.#spec;
    const { watermarkMs, output } = this.#context;
    const winner = this.#winners.get(key);
    if (!winner) {
      this.#winners.set(key, { row: this.#keep(row), sinceMs: watermarkMs });
      output.insert(row);
    } else if (action === 'DEDUPLICATE') {
      if (retracts) this.#rivals.of(key).insert(winner.row);
      this.#replace(key, winner, this.#keep(row));
    } else if (retracts) {
      this.#rivals.of(key).insert(this.#keep(row));
      if (action === 'ERROR' && !this.#deadlines.get(key))
        this.#setDeadline(key, { domain: 'event', timeMs: Math.min(endOfTime, this.#arrivalWatermarkMs() + 1) });
    } else if (action === 'ERROR') {
      this.#refuse(row);
    }
  }

  /** Once every producer has passed the one that sent a row, they have sent what came before that row in the source. */
  #arrivalWatermarkMs(): number {
    const { watermarkMs, producerWatermarkMs = watermarkMs } = this.#context;
    return Math.max(watermarkMs, producerWatermarkMs);
  }

  #retract(key: Key, row: Row): void {
    const winner = this.#winners.get(key);
    if (!winner) return;
    const rivals = this.#rivals.of(key);
    if (!this.#isEqual(winner.row, row)) {
      rivals.remove(row);
    } else if (rivals.isEmpty) {
      this.#winners.delete(key);
      this.#context.output.add(RowKind.delete, winner.row);
    } else {
      this.#replace(key, winner, this.#spec.action === 'DEDUPLICATE' ? rivals.pop() : rivals.shift());
    }
    if (rivals.isEmpty) this.#deadlines.delete(key);
  }

  #replace(key: Key, winner: Winner, row: Row, sinceMs = this.#context.watermarkMs): void {
    this.#winners.set(key, { row, sinceMs });
    if (this.#isEqual(winner.row, row)) return;
    this.#context.output.add(RowKind.updateBefore, winner.row);
    this.#context.output.add(RowKind.updateAfter, row);
  }

  #setDeadline(key: Key, deadline: Deadline): void {
    this.#deadlines.set(key, deadline);
    this.#context.state.timers.set(deadline.domain, key, deadline.timeMs);
  }

  #refuse(row: Row): void {
    const { table, keyNames, at } = this.#spec;
    const message = `Two rows for ${table} have the same primary key (${keyNames.join(', ')}).`;
    const hint =
      'To keep the first, write ON CONFLICT DO NOTHING. To keep the latest, write ON CONFLICT DO DEDUPLICATE.';
    this.#context.reject(row, new FreshetError(message, { at, hint }));
  }
}
