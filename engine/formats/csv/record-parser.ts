import { SourceBuilder } from '../../expr/source-builder.ts';
import type { Field } from '../../types/data-type.ts';
import { FreshetError } from '../../types/errors.ts';
import { isNumeric, isString } from '../../types/kinds.ts';
import type { Row, Value } from '../../types/value.ts';
import type { CsvOptions } from '../csv-format.ts';
import { type DecodeOutput, spotIn } from '../decode-output.ts';
import type { DecodeRequest } from '../format.ts';
import { distribute, selectionOf } from '../selection.ts';
import type { Chunk } from '../text/chunk.ts';
import { FieldError } from '../text/field-text.ts';
import { scanCode } from '../text/scan-code.ts';
import { Scanner } from '../text/scanner.ts';
import type { RecordParser } from '../text/text-decoder.ts';
import { cellParser } from './cells.ts';
import { type CsvLayout, guessLayout } from './layout.ts';
import { CsvSplitter } from './splitter.ts';

/** Makes a row of the cells that were split last. `cells` gives each column's cell. It throws a FieldError. */
export type RowReader = (splitter: CsvSplitter, scanner: Scanner, cells: readonly number[]) => Row;

/** Generates the reader. Usual spellings are read from the bytes, and any other from the cell's text. */
export function rowReaderOf(fields: readonly Field[], options: CsvOptions, request: DecodeRequest): RowReader {
  const { listener, timeZone, columns } = request;
  const { spelling } = options;
  const code = new SourceBuilder();
  const steps = Array.from(selectionOf(columns).fields, ([index, selection]) => {
    const { name, type } = fields[index];
    const parse = cellParser(type, options, { timeZone, spelling, notice: (text) => listener.notice(text) });
    const fromText = (text: string): Value => {
      const value = parse(text);
      if (value !== undefined) return value;
      if (!options.ignoreParseErrors) throw new FieldError([name], type, text, spelling);
      listener.ignored();
      return null;
    };
    // The scanner would take a null literal such as -1 for a value, and a thousands mark for a decimal point.
    const misleads =
      /^(-?\d|true|false)/.test(options.nullLiteral ?? '') || (isNumeric(type) && spelling.decimalSeparator === ',');
    const scan = misleads ? undefined : scanCode(type);
    const general = `v = ${code.constant(fromText)}(splitter.text(cell));`;
    let read = scan
      ? `s.at = starts[cell]; v = ${scan}; if (v === undefined || s.at !== ends[cell]) ${general}`
      : general;
    if (isString(type) && options.nullLiteral === undefined) read = 'v = splitter.text(cell);';
    const store =
      selection.fields.size === 0
        ? selection.slots.map((slot) => `row[${slot}] = v;`).join(' ')
        : `${code.constant(distribute)}(${code.constant(selection)}, v, row);`;
    return `cell = cells[${index}]; if (cell >= 0 && cell < count) { ${read} ${store} }`;
  });
  return code.build(
    'splitter, s, cells',
    `const { starts, ends, count } = splitter, row = [${columns.map(() => 'null').join(', ')}];
    let cell, v; ${steps.join('\n')} return row;`,
  );
}

export interface CsvTable {
  readonly fields: readonly Field[];
  readonly options: CsvOptions;
  readonly readRow: RowReader;
}

const previewRecordsMax = 10;
const HASH = 35;

export class CsvRecordParser implements RecordParser<CsvLayout> {
  layout: CsvLayout | undefined;
  readonly #table: CsvTable;
  readonly #chunk: Chunk;
  readonly #output: DecodeOutput;
  readonly #splitter: CsvSplitter;
  readonly #scanner: Scanner;
  readonly #inOrder: readonly number[];

  constructor(table: CsvTable, chunk: Chunk, output: DecodeOutput, layout: CsvLayout | undefined) {
    const isFile = output.file !== undefined;
    this.layout = isFile ? layout : { delimiter: table.options.delimiter ?? ',' };
    this.#table = table;
    this.#chunk = chunk;
    this.#output = output;
    this.#splitter = new CsvSplitter(chunk, table.options, output.listener);
    this.#scanner = new Scanner(chunk);
    this.#inOrder = table.fields.map((_, index) => index);
  }

  parse(start: number, end: number, last: boolean): number {
    const splitter = this.#splitter;
    let at = this.layout ? start : this.#learnLayout(start, end, last);
    if (this.layout === undefined) return start;
    splitter.useDelimiter(this.layout.delimiter);
    this.#scanner.load(this.#chunk);
    while (at < end) {
      // A comment's quotes mean nothing, so it is not split.
      if (this.#table.options.allowComments && this.#chunk.bytes[at] === HASH) {
        const lineEnd = this.#chunk.bytes.indexOf(10, at);
        if (lineEnd >= end && !last) break;
        at = Math.min(end, lineEnd + 1);
        this.#output.line++;
        continue;
      }
      if (!splitter.split(at, end, last)) break;
      if (!this.#isBlank(at)) this.#read(at);
      this.#output.line += splitter.lines;
      at = splitter.next;
    }
    return at;
  }

  /** A spreadsheet also saves rows of bare separators. In a file with no header, those are rows of NULLs. */
  #isBlank(start: number): boolean {
    const { count, starts, ends } = this.#splitter;
    if (this.layout?.header && ends[count - 1] - start === count - 1) return true;
    return count === 1 && this.#inOrder.length > 1 && this.#chunk.text.slice(starts[0], ends[0]).trim() === '';
  }

  #read(start: number): void {
    const splitter = this.#splitter;
    const { cells, width } = this.layout?.header ?? { cells: this.#inOrder, width: this.#inOrder.length };
    if (splitter.fault) {
      const hint = "Double each quote inside a quoted field, or set 'csv.disable-quote-character' = 'true'.";
      this.#reject(start, new FreshetError(splitter.fault.message, { hint }), splitter.fault.offset);
    } else if (splitter.count > width && splitter.texts().slice(width).join('') !== '') {
      const hint = 'Put quotes around a field that holds the delimiter, or declare the missing columns.';
      const message = `The record has ${splitter.count} fields, where ${width} are expected.`;
      this.#reject(start, new FreshetError(message, { hint }), splitter.starts[width]);
    } else {
      try {
        this.#output.rows.insert(this.#table.readRow(splitter, this.#scanner, cells));
      } catch (error) {
        if (!(error instanceof FieldError)) throw error;
        const cell = cells[this.#table.fields.findIndex((field) => field.name === error.path[0])];
        this.#reject(start, error, splitter.starts[cell], splitter.text(cell).length);
      }
    }
  }

  #reject(start: number, error: FreshetError, offset: number, length?: number): void {
    const textUpTo = (end: number) => this.#chunk.decode(start, end, this.#output.listener);
    const text = textUpTo(this.#splitter.next);
    const lineEndLength = text.length - text.replace(/\r?\n$|\r$/, '').length;
    const bytes = this.#chunk.bytes.subarray(start, this.#splitter.next - lineEndLength);
    this.#output.reject(bytes, error, spotIn(text, textUpTo(offset).length, length));
  }

  /** Sets the layout once a whole record is there, and gives the offset at which the data starts. */
  #learnLayout(start: number, end: number, last: boolean): number {
    const splitter = this.#splitter;
    const preview = (delimiter: string, count = previewRecordsMax) => {
      const records: string[][] = [];
      splitter.useDelimiter(delimiter);
      splitter.next = start;
      while (records.length < count && splitter.next < end && splitter.split(splitter.next, end, last))
        records.push(splitter.texts());
      return records;
    };
    const { fields, options } = this.#table;
    // While every record so far may be a title, a header may still come.
    const records = preview('\0');
    const mayBeTitles = fields.length > 1 && records.every(([line]) => /^sep=.$|^[^,;\t|]*[,;\t|]*$/i.test(line));
    const awaitsHeader = options.delimiter === undefined && mayBeTitles && records.length < previewRecordsMax;
    if (!last && (records.length === 0 || awaitsHeader)) return start;
    const { layout, skipped, notices } = guessLayout(preview, fields, options);
    for (const notice of notices) this.#output.listener.notice(notice);
    this.layout = layout;
    preview(layout.delimiter, skipped);
    this.#output.line += skipped;
    return splitter.next;
  }
}
