import { type Batch, kindAt } from '../../engine/types/batch.ts';
import { isNumeric } from '../../engine/types/kinds.ts';
import { type Cells, changeNames, ResultTable } from '../output/changes.ts';
import { cut } from '../output/fit.ts';
import { grid } from '../output/grid.ts';
import { cellsOf, type ResultPrinter, type ResultShape } from '../output/result-shape.ts';
import { shown } from '../output/table.ts';
import { count, duration } from '../words.ts';
import { type Screen, styled } from './screen.ts';

const redrawMs = 200;
const keptRowsDefault = 100_000;
/** Of a long result, this many rows are left on the screen, half from each end. */
const printedRowsDefault = 100;

/** The `table` mode: the latest rows, redrawn in place while the query runs, and then the result, which stays. */
export class LiveTable implements ResultPrinter {
  readonly #screen: Screen;
  readonly #shape: ResultShape;
  readonly #rowsMax: number | undefined;
  readonly #table: ResultTable;
  readonly #startedMs = Date.now();
  #timer: NodeJS.Timeout | undefined;

  constructor(screen: Screen, shape: ResultShape, rowsMax: number | undefined) {
    this.#screen = screen;
    this.#shape = shape;
    this.#rowsMax = rowsMax;
    this.#table = new ResultTable({ rowsMax: rowsMax ?? keptRowsDefault, inPlace: true });
  }

  start(): string {
    this.#timer = setInterval(() => this.#redraw(), redrawMs);
    return '';
  }

  print(batch: Batch): string {
    for (const [index, row] of batch.rows.entries())
      this.#table.apply(cellsOf(row, this.#shape), changeNames[kindAt(batch, index)]);
    return '';
  }

  end(finished: boolean): string {
    this.close();
    const { rows, size } = this.#table;
    const printedMax = this.#rowsMax ?? printedRowsDefault;
    const gap = this.#shape.fields.map(() => '⋮');
    // Once the oldest rows have been let go, the first that is kept is not the result's first.
    const head = size > rows.length ? [] : rows.slice(0, printedMax / 2);
    const printed = size > printedMax ? [...head, gap, ...rows.slice(head.length - printedMax)] : rows;
    const note =
      size > printedMax ? ` 'sql-client.execution.max-table-result.rows' shows more than ${count(printedMax)}.` : '';
    const summary = `${count(size, 'row')}${finished ? ' in' : ', stopped after'} ${this.#elapsed}.${note}`;
    return `${[...this.#lines(printed), styled('dim', summary)].join('\n')}\n`;
  }

  close(): void {
    clearInterval(this.#timer);
    this.#screen.show(undefined);
  }

  get #elapsed(): string {
    const ms = Date.now() - this.#startedMs;
    return ms < 1000 ? `${ms} ms` : duration(ms);
  }

  #redraw(): void {
    const { rows, columns } = this.#screen;
    const status = cut(
      `${count(this.#table.size, 'row')} after ${this.#elapsed}. Ctrl-C or q ends the query.`,
      columns,
    );
    this.#screen.show({ lines: [...this.#lines(this.#table.rows.slice(5 - rows)), styled('dim', status)] });
  }

  #lines(rows: readonly Cells[]): string[] {
    const { fields } = this.#shape;
    const { columns } = this.#screen;
    const text = grid(
      fields.map(({ name }) => name),
      rows.map(shown),
      fields.map(({ type }) => isNumeric(type)),
      columns,
    );
    const [heading, rule, ...body] = text
      .slice(0, -1)
      .split('\n')
      .map((line) => cut(line, columns));
    return [styled('bold', heading), styled('dim', rule), ...body];
  }
}
