import type { ResultPrinter, ResultShape } from './result-shape.ts';

export type OutputFormat = 'table' | 'jsonl' | 'csv' | 'json';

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
