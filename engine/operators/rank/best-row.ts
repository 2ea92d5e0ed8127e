import { compileComparator } from '../../expr/compile.ts';
import { compileKeep } from '../../expr/keep.ts';
import { RowKind } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import { compileRowEncoder } from '../rows/row-encoders.ts';
import { RowTime } from '../rows/row-time.ts';
import type { FirstRowSpec, LimitSpec, TopNSpec } from '../specs.ts';

/** The Top-1 of inserts, which keeping the latest row is too. It stores that row, and emits an update when it is beaten. */
export function bestRow({ types, orderBy, newestFirst }: TopNSpec, context: OperatorContext): Operator {
  const bestRows = context.state.packed('best', compileRowEncoder(types));
  const compare = compileComparator(types, orderBy);
  const keep = compileKeep(types);
  return {
    onBatch(_input, { rows }, keys) {
      const { output } = context;
      for (let i = 0; i < rows.length; i++) {
        const best = bestRows.get(keys[i]);
        const order = best === undefined ? -1 : compare(rows[i], best);
        if (order > 0 || (order === 0 && !newestFirst)) continue;
        bestRows.set(keys[i], best !== undefined && bestRows.isResident(keys[i]) ? keep(rows[i]) : rows[i]);
        if (best !== undefined) output.add(RowKind.updateBefore, best);
        output.add(best === undefined ? RowKind.insert : RowKind.updateAfter, rows[i]);
      }
      bestRows.packUnused(rows.length);
    },
  };
}

/**
 * Keeps the first row of each key. In event time it stores the earliest so far, and emits it when the watermark shows
 * that none can be earlier. After that it stores only that the key is done.
 */
export function firstRow(spec: FirstRowSpec, context: OperatorContext): Operator {
  const firstRows = context.state.value<Row | 'done'>('first');
  const time = new RowTime(spec.time, context);
  const keep = compileKeep(spec.types);

  function emit(key: Key, row: Row): void {
    firstRows.set(key, 'done');
    context.output.insert(row);
  }

  function offer(key: Key, row: Row): void {
    const first = firstRows.get(key);
    if (first === 'done') return;
    const timeMs = time.ofNew(row);
    if (timeMs === time.progressMs) {
      emit(key, row);
    } else if (timeMs < time.progressMs) {
      context.late(row);
    } else if (first === undefined || timeMs < time.ofKept(first)) {
      firstRows.set(key, keep(row));
      time.setTimer(key, timeMs);
    }
  }

  return {
    onBatch(_input, { rows }, keys) {
      for (let i = 0; i < rows.length; i++) {
        try {
          offer(keys[i], rows[i]);
        } catch (error) {
          rejectRow(context, rows[i], error);
        }
      }
    },
    onTimer(key, timeMs) {
      const first = firstRows.get(key);
      if (first !== undefined && first !== 'done' && time.ofKept(first) <= timeMs) emit(key, first);
    },
  };
}

/** LIMIT and OFFSET on inserts, with no order. It stores how many rows have come. */
export function limit({ offset, end }: LimitSpec, context: OperatorContext): Operator {
  const counts = context.state.value<number>('count');
  let wantsNoMore = end <= offset;
  return {
    get wantsNoMore() {
      return wantsNoMore;
    },
    onBatch(_input, { rows }) {
      if (rows.length === 0) return;
      const count = counts.get(null) ?? 0;
      wantsNoMore ||= count + rows.length >= end;
      if (count >= end) return;
      for (const row of rows.slice(Math.max(0, offset - count), end - count)) context.output.insert(row);
      counts.set(null, count + rows.length);
    },
  };
}
