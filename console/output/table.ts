import { kindAt, rowKindSymbols } from '../../engine/types/batch.ts';
import { isNumeric } from '../../engine/types/kinds.ts';
import { count, printable } from '../terminal.ts';
import { type Cells, changeNames, ResultTable } from './changes.ts';
import { grid } from './grid.ts';
import { cellsOf, type ResultPrinter, type ResultShape } from './result-shape.ts';

export const shown = (cells: Cells) => cells.map((cell) => cell ?? '<NULL>');

/** For people: each change as it happens. */
export function changelogPrinter(shape: ResultShape): ResultPrinter {
  const line = (cells: Cells) => `${printable(shown(cells).join(' | '))}\n`;
  return {
    start: () => line(['op', ...shape.fields.map(({ name }) => name)]),
    print: (batch) =>
      batch.rows.map((row, i) => line([rowKindSymbols[kindAt(batch, i)], ...cellsOf(row, shape)])).join(''),
    end: () => '',
  };
}

/** For people: the table that a bounded result comes to. */
export function tablePrinter(shape: ResultShape): ResultPrinter {
  const { fields } = shape;
  const table = new ResultTable();
  return {
    start: () => '',
    print(batch) {
      for (const [index, row] of batch.rows.entries())
        table.apply(cellsOf(row, shape), changeNames[kindAt(batch, index)]);
      return '';
    },
    end() {
      const numeric = fields.map(({ type }) => isNumeric(type));
      return `${grid(
        fields.map(({ name }) => name),
        table.rows.map(shown),
        numeric,
      )}(${count(table.size, 'row')})\n`;
    },
  };
}
