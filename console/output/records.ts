// CSV and JSON. A result that ends gives its final rows. One that updates for ever gives its changes, under `op`.
import { kindAt } from '../../engine/types/batch.ts';
import type { Row } from '../../engine/types/value.ts';
import { printable } from '../terminal.ts';
import { type Cells, changeNames, csvLine, ResultTable } from './changes.ts';
import { jsonWriterOf } from './json.ts';
import { cellsOf, type ResultPrinter, type ResultShape } from './result-shape.ts';

interface RecordStyle {
  cells(row: Row): Cells;
  /** The cell that holds a change's name. */
  op(name: string): string;
  start(names: readonly string[]): string;
  record(cells: Cells, names: readonly string[]): string;
  readonly end: string;
}

function recordPrinter({ fields, bounded, updates }: ResultShape, style: RecordStyle): ResultPrinter {
  const table = updates && bounded ? new ResultTable() : undefined;
  const showsChanges = updates && !bounded;
  const names = [...(showsChanges ? ['op'] : []), ...fields.map(({ name }) => name)];
  return {
    start: () => style.start(names),
    print(batch) {
      let text = '';
      for (const [index, row] of batch.rows.entries()) {
        const [cells, kind] = [style.cells(row), kindAt(batch, index)];
        if (table) table.apply(cells, changeNames[kind]);
        else text += style.record(showsChanges ? [style.op(changeNames[kind]), ...cells] : cells, names);
      }
      return text;
    },
    end: () => (table?.rows ?? []).map((cells) => style.record(cells, names)).join('') + style.end,
  };
}

export function csvPrinter(shape: ResultShape): ResultPrinter {
  // A file gets the data as it is, and a terminal gets nothing that could drive it.
  const line = (cells: Cells) => (process.stdout.isTTY ? printable(csvLine(cells), '\n') : csvLine(cells));
  return recordPrinter(shape, { cells: (row) => cellsOf(row, shape), op: String, start: line, record: line, end: '' });
}

export function jsonPrinter(shape: ResultShape): ResultPrinter {
  const writers = shape.fields.map(({ type }) => jsonWriterOf(type));
  let count = 0;
  return recordPrinter(shape, {
    cells: (row) => writers.map((write, column) => write(row[column])),
    op: (name) => `"${name}"`,
    start: () => '[',
    record(cells, names) {
      const members = names.map((name, column) => `${JSON.stringify(name)}:${cells[column]}`);
      return `${count++ > 0 ? ',' : ''}\n${printable(`{${members.join(',')}}`)}`;
    },
    end: '\n]\n',
  });
}
