import { isRetraction, kindAt, rowKindSymbols } from '../../engine/types/batch.ts';
import { displayValue } from '../../engine/types/display.ts';
import type { Row } from '../../engine/types/value.ts';
import { count, printable } from '../terminal.ts';
import { grid } from './grid.ts';
import type { ResultPrinter, ResultShape } from './result-printer.ts';

/** For people: the table that a bounded result comes to, or else each change as it happens. */
export function tablePrinter({ fields, timeZone, bounded }: ResultShape): ResultPrinter {
  const names = fields.map(({ name }) => name);
  const cellsOf = (row: Row) => fields.map(({ type }, column) => displayValue(row[column], type, timeZone) ?? '<NULL>');
  if (!bounded) {
    const line = (cells: readonly string[]) => `${printable(cells.join(' | '))}\n`;
    return {
      start: () => line(['op', ...names]),
      print: (batch) => batch.rows.map((row, i) => line([rowKindSymbols[kindAt(batch, i)], ...cellsOf(row)])).join(''),
      end: () => '',
    };
  }

  // A Set keeps the order of arrival, and the map finds the row that a retraction means.
  const rows = new Set<string[]>();
  const equalRows = new Map<string, string[][]>();
  return {
    start: () => '',
    print(batch) {
      for (const [index, row] of batch.rows.entries()) {
        const cells = cellsOf(row);
        const identity = JSON.stringify(cells);
        const equal = equalRows.get(identity) ?? [];
        if (isRetraction(kindAt(batch, index))) {
          rows.delete(equal.pop() ?? cells);
        } else {
          rows.add(cells);
          equal.push(cells);
        }
        if (equal.length > 0) equalRows.set(identity, equal);
        else equalRows.delete(identity);
      }
      return '';
    },
    end() {
      const numeric = fields.map(({ type }) => /INT$|FLOAT|DOUBLE|DECIMAL/.test(type.kind));
      return `${grid(names, [...rows], numeric)}(${count(rows.size, 'row')})\n`;
    },
  };
}
