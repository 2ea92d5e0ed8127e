// What a RowList knows of a long list beyond its pages. It is built in memory when it is first needed, and never stored.
import { bisect } from '../../support/bisect.ts';
import { OrderTree } from '../../support/order-tree.ts';
import type { Key, Row } from '../../types/value.ts';

/** How many rows each page has, so that a position is found without walking the pages. */
export class PageCounts {
  /** A number for each page that rises with their order, and stays as pages come and go around it. */
  #labels: number[] = [];
  #counts = new OrderTree<number>((a, b) => a - b);

  constructor(counts: readonly number[]) {
    this.#lay(counts);
  }

  rowsBefore(index: number): number {
    const label = this.#labels[index] ?? Infinity;
    return this.#counts.weightWhere((other) => other < label);
  }

  /** The number of pages, if the position is past them all. */
  pageAt(position: number): number {
    const label = this.#counts.at(position) ?? Infinity;
    return bisect(this.#labels.length, (index) => this.#labels[index] < label);
  }

  set(index: number, count: number): void {
    this.#counts.add(this.#labels[index], count - this.#countOf(index));
  }

  insert(index: number, count: number): void {
    const [before, after] = [this.#labels[index - 1], this.#labels[index]];
    const label = before === undefined ? (after ?? 0) - 1 : after === undefined ? before + 1 : (before + after) / 2;
    if (label === before || label === after) {
      this.#lay(this.#labels.map((_, each) => this.#countOf(each)).toSpliced(index, 0, count));
      return;
    }
    this.#labels.splice(index, 0, label);
    this.#counts.add(label, count);
  }

  delete(index: number): void {
    this.#counts.delete(this.#labels.splice(index, 1)[0]);
  }

  #countOf(index: number): number {
    return this.rowsBefore(index + 1) - this.rowsBefore(index);
  }

  #lay(counts: readonly number[]): void {
    this.#labels = [...counts.keys()];
    this.#counts = new OrderTree<number>((a, b) => a - b);
    for (const [label, count] of counts.entries()) this.#counts.add(label, count);
  }
}

/** Finds a row among many that tie in the list's order. Each row object is in the list only once. */
export class Ties {
  readonly #keyOf: (row: Row) => Key;
  readonly #newestFirst: boolean;
  /** Among rows that tie, these rise along the list. */
  readonly #numbers = new Map<Row, number>();
  /** The rows that are equal, by their numbers. */
  readonly #equals = new Map<Key, Row | OrderTree<Row>>();
  #nextNumber = 0;

  /** Replaces a row in the pages by a copy, where that is needed. */
  constructor(pages: readonly Row[][], keyOf: (row: Row) => Key, newestFirst: boolean) {
    this.#keyOf = keyOf;
    this.#newestFirst = newestFirst;
    for (const page of pages) for (let i = 0; i < page.length; i++) page[i] = this.#enter(page[i], this.#nextNumber++);
  }

  /** The list's first row that is equal to this one. */
  find(row: Row): Row | undefined {
    const equals = this.#equals.get(this.#keyOf(row));
    return equals instanceof OrderTree ? equals.at(0) : equals;
  }

  numberOf(row: Row): number {
    return this.#numbers.get(row) as number;
  }

  /** Gives the row to put in the list. */
  add(row: Row): Row {
    const number = this.#nextNumber++;
    return this.#enter(row, this.#newestFirst ? -number : number);
  }

  delete(row: Row): void {
    const key = this.#keyOf(row);
    const equals = this.#equals.get(key);
    if (equals instanceof OrderTree && equals.weight > 1) equals.delete(row);
    else this.#equals.delete(key);
    this.#numbers.delete(row);
  }

  #enter(given: Row, number: number): Row {
    const row = this.#numbers.has(given) ? given.slice() : given;
    const key = this.#keyOf(row);
    const equals = this.#equals.get(key);
    this.#numbers.set(row, number);
    if (equals instanceof OrderTree) equals.add(row, 1);
    else
      this.#equals.set(key, equals ? new OrderTree((a, b) => this.numberOf(a) - this.numberOf(b), [equals, row]) : row);
    return row;
  }
}
