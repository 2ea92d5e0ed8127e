import { emptyBatch } from '../../types/batch.ts';
import type { Row, Value } from '../../types/value.ts';
import { valueAt } from '../shared/decoded-rows.ts';
import type { Source, SourceRequest } from '../source.ts';

export interface Moment {
  /** The row's number, from 0. */
  readonly index: number;
  readonly nowMs: number;
  readonly timeZone: string;
}

export interface Generator {
  next(moment: Moment): Value;
  /** How many values it has, if it runs out. */
  readonly count?: number;
}

export interface GeneratedTable {
  /** One for each of the table's columns. */
  readonly generators: readonly Generator[];
  readonly rowCount: number;
  readonly rowsPerSecond: number;
}

interface GeneratedPosition {
  readonly index: number;
  /** When the next row is due, so that the rate holds across restarts. */
  readonly dueMs: number;
}

const rowsAtOnce = 1000;
/** How far a source that was stopped, or held up, may catch up. */
const catchUpMsMax = 5000;

export function multisetOf(elements: readonly Value[]): Map<Value, number> {
  const counts = new Map<Value, number>();
  for (const element of elements) counts.set(element, (counts.get(element) ?? 0) + 1);
  return counts;
}

/** One split, which gives rows at a steady rate. */
export function generatedSource(
  { generators, rowCount, rowsPerSecond }: GeneratedTable,
  request: SourceRequest,
): Source {
  const { services, timeZone } = request;
  const paths = request.columns.map((column) => (column.kind === 'physical' ? column.path : []));
  const rowMs = 1000 / rowsPerSecond;

  function makeRow(moment: Moment): Row {
    const whole = generators.map((generator) => generator.next(moment));
    return paths.map((path) => valueAt(whole, path));
  }

  return {
    finiteSplits: false,
    splits: async () => [{ id: 'rows', parents: [] }],
    async *read(_splitId, after, signal) {
      let { index, dueMs } = (after as GeneratedPosition | undefined) ?? { index: 0, dueMs: services.nowMs() };
      while (index < rowCount && !signal.aborted) {
        const nowMs = services.nowMs();
        if (dueMs > nowMs) {
          yield { batch: emptyBatch, position: { index, dueMs }, drained: true };
          await services.sleep(Math.max(10, dueMs - nowMs), signal);
          continue;
        }
        dueMs = Math.max(dueMs, nowMs - catchUpMsMax);
        const length = Math.min(rowCount - index, rowsAtOnce, Math.floor((nowMs - dueMs) / rowMs) + 1);
        const rows = Array.from({ length }, (_, i) => makeRow({ index: index + i, nowMs, timeZone }));
        index += length;
        dueMs += length * rowMs;
        yield { batch: { rows, kinds: null }, position: { index, dueMs } };
      }
    },
  };
}
