import type { Batch } from '../../engine/types/batch.ts';
import type { Field } from '../../engine/types/data-type.ts';
import { displayValue } from '../../engine/types/display.ts';
import type { Row } from '../../engine/types/value.ts';
import type { Cells } from './changes.ts';

export type OutputFormat = 'table' | 'jsonl' | 'csv' | 'json';

export interface ResultShape {
  readonly fields: readonly Field[];
  readonly timeZone: string;
  /** Whether the result will end by itself. */
  readonly bounded: boolean;
  /** Whether a row may be taken back. */
  readonly updates: boolean;
  /** Whether it comes from a job in streaming mode. */
  readonly streams: boolean;
  /** From the session's settings. */
  readonly mode: string;
  readonly columnWidthMax: number;
}

/** Turns one result into text. */
export interface ResultPrinter {
  start(): string;
  print(batch: Batch): string;
  end(finished: boolean): string;
}

export function cellsOf(row: Row, { fields, timeZone }: ResultShape): Cells {
  return fields.map(({ type }, column) => displayValue(row[column], type, timeZone));
}

export async function resultPrinter(format: OutputFormat, shape: ResultShape): Promise<ResultPrinter> {
  if (format === 'jsonl') return (await import('./jsonl.ts')).jsonlPrinter(shape);
  if (format === 'csv') return (await import('./records.ts')).csvPrinter(shape);
  if (format === 'json') return (await import('./records.ts')).jsonPrinter(shape);
  if (shape.mode === 'tableau') return (await import('./tableau.ts')).tableauPrinter(shape);
  const { changelogPrinter, tablePrinter } = await import('./table.ts');
  return shape.bounded && !(shape.mode === 'changelog' && shape.streams)
    ? tablePrinter(shape)
    : changelogPrinter(shape);
}
