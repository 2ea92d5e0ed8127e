// What the terminal and the web UI both do with a result's changes. It imports nothing, so that both can load it.

/** Flink's names, indexed by row kind. */
export const changeNames = ['INSERT', 'UPDATE_BEFORE', 'UPDATE_AFTER', 'DELETE'] as const;

export type Cells = readonly (string | null)[];

interface Slot {
  cells: Cells;
  identity: string;
}

/** The table that a changelog comes to. Past its limit, the oldest rows are let go. */
export class ResultTable {
  /** How many rows the table has, kept or not. */
  size = 0;
  readonly #rowsMax: number;
  readonly #inPlace: boolean;
  /** A Set keeps the order of arrival, and `#equal` finds the row that a retraction means. */
  readonly #slots = new Set<Slot>();
  readonly #equal = new Map<string, Slot[]>();
  /** An iterator that is kept goes on where it was, and a fresh one would step over every deleted row again. */
  readonly #oldestFirst = this.#slots.values();
  /** The place of the row that the last change took back, for its new value. */
  #vacant: Slot | undefined;

  /** With `inPlace` an updated row stays where it was, and otherwise it moves to the end. */
  constructor({ rowsMax = Infinity, inPlace = false } = {}) {
    this.#rowsMax = rowsMax;
    this.#inPlace = inPlace;
  }

  get rows(): Cells[] {
    return [...this.#slots].filter((slot) => slot !== this.#vacant).map(({ cells }) => cells);
  }

  apply(cells: Cells, change: string): void {
    const identity = JSON.stringify(cells);
    const place = this.#inPlace && change === 'UPDATE_AFTER' ? this.#vacant : undefined;
    if (this.#vacant && !place) this.#slots.delete(this.#vacant);
    this.#vacant = undefined;
    if (change === 'UPDATE_BEFORE' || change === 'DELETE') {
      this.size--;
      this.#vacant = this.#take(identity);
      return;
    }
    const slot = Object.assign(place ?? {}, { cells, identity });
    const equal = this.#equal.get(identity) ?? [];
    equal.push(slot);
    this.#equal.set(identity, equal);
    this.#slots.add(slot);
    this.size++;
    if (this.#slots.size > this.#rowsMax) this.#dropOldest();
  }

  #dropOldest(): void {
    const { value: oldest } = this.#oldestFirst.next();
    const equal = oldest && this.#equal.get(oldest.identity);
    if (!oldest || !equal) return;
    this.#slots.delete(oldest);
    equal.splice(equal.indexOf(oldest), 1);
    if (equal.length === 0) this.#equal.delete(oldest.identity);
  }

  #take(identity: string): Slot | undefined {
    const equal = this.#equal.get(identity);
    if (equal?.length === 1) this.#equal.delete(identity);
    return equal?.pop();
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
