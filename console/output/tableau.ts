import { kindAt, rowKindSymbols } from '../../engine/types/batch.ts';
import type { DataType } from '../../engine/types/data-type.ts';
import { printable } from '../terminal.ts';
import { cut, pad, widestOf, widthOf } from './fit.ts';
import { cellsOf, type ResultPrinter, type ResultShape } from './result-shape.ts';
import { shown } from './table.ts';

const fixedWidths: Partial<Record<DataType['kind'], number>> = {
  TINYINT: 4,
  SMALLINT: 6,
  INT: 11,
  BIGINT: 20,
  BOOLEAN: 5,
  DATE: 10,
};

function widthOfType(type: DataType): number | undefined {
  if (type.kind === 'DECIMAL') return type.precision + 2;
  if (!('precision' in type)) return fixedWidths[type.kind];
  if (type.kind === 'TIME') return type.precision === 0 ? 8 : type.precision + 9;
  return type.precision === 0 ? 19 : 20 + 3 * Math.ceil(type.precision / 3);
}

const border = (widths: readonly number[]) => `+${widths.map((width) => '-'.repeat(width + 2)).join('+')}+\n`;

function line(cells: readonly string[], widths: readonly number[]): string {
  return `| ${cells.map((cell, column) => pad(cut(cell, widths[column], '...'), widths[column], true)).join(' | ')} |\n`;
}

/** A stream's rows are printed as they come, so its columns are as wide as their types. */
export function streamWidths({ fields, columnWidthMax }: ResultShape): number[] {
  const widths = fields.map(({ name, type }) =>
    Math.max(widthOf(printable(name)), widthOfType(type) ?? columnWidthMax, '<NULL>'.length),
  );
  return [2, ...widths];
}

/** Prints as Flink's client does in its `tableau` mode. */
export function tableauPrinter(shape: ResultShape): ResultPrinter {
  const names = shape.fields.map(({ name }) => printable(name));
  const held: string[][] = [];
  const widths = shape.streams ? streamWidths(shape) : [];
  let total = 0;
  const totalText = () => `${total} ${total === 1 ? 'row' : 'rows'}`;
  return {
    start: () => (shape.streams ? border(widths) + line(['op', ...names], widths) + border(widths) : ''),
    print(batch) {
      const rows = batch.rows.map((row) => shown(cellsOf(row, shape)).map((cell) => printable(cell)));
      total += rows.length;
      if (shape.streams) return rows.map((row, i) => line([rowKindSymbols[kindAt(batch, i)], ...row], widths)).join('');
      for (const row of rows) held.push(row);
      return '';
    },
    end(finished) {
      if (!finished) return `Query terminated, received a total of ${totalText()}\n`;
      if (shape.streams) return `${total > 0 ? border(widths) : ''}Received a total of ${totalText()}\n`;
      if (total === 0) return 'Empty set\n';
      const fitted = widestOf([names, ...held]).map((width) => Math.min(width, shape.columnWidthMax));
      const rule = border(fitted);
      return `${rule}${line(names, fitted)}${rule}${held.map((row) => line(row, fitted)).join('')}${rule}${totalText()} in set\n`;
    },
  };
}
