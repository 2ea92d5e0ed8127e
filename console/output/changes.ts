// What the terminal and the web UI both do with a result's changes. It imports nothing, so that both can load it.

/** Flink's names, indexed by row kind. */
export const changeNames = ['INSERT', 'UPDATE_BEFORE', 'UPDATE_AFTER', 'DELETE'] as const;

export type Cells = readonly (string | null)[];

/** The table that a changelog comes to. Past its limit, the oldest rows are let go. */
export class ResultTable {
  /** How many rows the table has, kept or not. */
  size = 0;
  readonly #rowsMax: number;
  /** A Map keeps the order of arrival, and `#equal` finds the row that a retraction means. */
  readonly #rows = new Map<Cells, string>();
  readonly #equal = new Map<string, Cells[]>();
  readonly #oldestFirst = this.#rows.entries();

  constructor(rowsMax = Infinity) {
    this.#rowsMax = rowsMax;
  }

  get rows(): Cells[] {
    return [...this.#rows.keys()];
  }

  apply(cells: Cells, retracts: boolean): void {
    const identity = JSON.stringify(cells);
    this.size += retracts ? -1 : 1;
    if (retracts) {
      this.#remove(identity);
      return;
    }
    const equal = this.#equal.get(identity) ?? [];
    equal.push(cells);
    this.#equal.set(identity, equal);
    this.#rows.set(cells, identity);
    // An iterator that is kept goes on where it was, and a fresh one would step over every deleted row again.
    if (this.#rows.size > this.#rowsMax) this.#remove(this.#oldestFirst.next().value?.[1] ?? identity, true);
  }

  #remove(identity: string, oldest = false): void {
    const equal = this.#equal.get(identity) ?? [];
    const cells = oldest ? equal.shift() : equal.pop();
    if (cells) this.#rows.delete(cells);
    if (equal.length === 0) this.#equal.delete(identity);
  }
}

/** A spreadsheet runs a cell that starts with one of these, so text that does gets an apostrophe before it. */
const formulaStart = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/;
const plainNumber = /^-?\d+(\.\d+)?(E[+-]?\d+)?$/;

function csvCell(cell: string | null): string {
  if (cell === null) return '';
  const isSafe = !formulaStart.test(cell) || plainNumber.test(cell);
  // Where a spreadsheet splits at semicolons or tabs, it may do so inside quotes too.
  const text = (isSafe ? cell : `'${cell}`).replace(/([;\t\r\n])(?=[" ]*[=+\-@])/g, "$1'");
  return text === '' || /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** NULL is an empty cell, and empty text is a pair of quotes. */
export function csvLine(cells: Cells): string {
  return `${cells.map(csvCell).join(',')}\n`;
}
