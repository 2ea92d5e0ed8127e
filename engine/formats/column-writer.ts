// What the encoders share to write a column's values with no JavaScript value in between.
import type { ByteWriter } from '../state/encoding/bytes.ts';
import type { Column } from '../types/column.ts';
import type { Value } from '../types/value.ts';

/** Writes a value, which may be NULL. */
export type ValueWriter = (out: ByteWriter, value: Value) => void;

/** Writes the value at an index of one column. */
export type CellWriter = (out: ByteWriter, index: number) => void;

/** The two ways to write one type, which give the same bytes. */
export interface TypeWriter {
  readonly write: ValueWriter;
  /** Undefined for a layout that it has no shorter way for. */
  direct?(column: Column): CellWriter | undefined;
}

export function cellWriterOf({ write, direct }: TypeWriter, { base, indexes }: Column): CellWriter {
  const writeCell = direct?.(base);
  if (writeCell === undefined) return (out, index) => write(out, base.get(indexes === null ? index : indexes[index]));
  return indexes === null ? writeCell : (out, index) => writeCell(out, indexes[index]);
}
