import type { BatchBuilder } from '../../types/batch.ts';
import type { Row } from '../../types/value.ts';
import { pieceRows } from '../operator.ts';

/** For a row that may hold a value as large as a key's state, as of ARRAY_AGG, so that few of them fill a piece. */
export function noteBulk(output: BatchBuilder, row: Row): void {
  for (const value of row) {
    if (value instanceof Map) output.bulk += value.size >>> 5;
    else if (Array.isArray(value) || typeof value === 'string') output.bulk += value.length >>> 8;
  }
}

export function isBulky(output: BatchBuilder): boolean {
  return output.bulk >= pieceRows;
}
