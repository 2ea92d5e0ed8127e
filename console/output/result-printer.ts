import type { Batch } from '../../engine/types/batch.ts';
import type { Field } from '../../engine/types/data-type.ts';

export type OutputFormat = 'table' | 'jsonl';

export interface ResultShape {
  readonly fields: readonly Field[];
  readonly timeZone: string;
  /** Whether the result will end by itself. */
  readonly bounded: boolean;
}

/** Turns one result into text. */
export interface ResultPrinter {
  start(): string;
  print(batch: Batch): string;
  end(): string;
}

export async function resultPrinter(format: OutputFormat, shape: ResultShape): Promise<ResultPrinter> {
  if (format === 'jsonl') return (await import('./jsonl.ts')).jsonlPrinter(shape);
  return (await import('./table.ts')).tablePrinter(shape);
}
