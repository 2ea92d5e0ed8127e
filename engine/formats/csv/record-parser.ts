import { FreshetError } from '../../support/errors.ts';
import type { Field } from '../../types/data-type.ts';
import { type DecodeOutput, spotIn } from '../decode-output.ts';
import type { Chunk } from '../text/chunk.ts';
import { type FieldContext, notUtf8, type Path } from '../text/field-context.ts';
import { FieldError } from '../text/field-text.ts';
import type { RecordParser } from '../text/text-decoder.ts';
import { type CsvLayout, decideLayout, delimiters } from './layout.ts';
import type { CsvOptions } from './options.ts';
import type { CellPlaces, FastReader, FastRecords, RowReader } from './row-readers.ts';
import { type CsvRecord, CsvSplitter } from './splitter.ts';

export interface CsvTable {
  readonly fields: readonly Field[];
  readonly options: CsvOptions;
  readonly context: FieldContext;
  readonly readRow: RowReader;
  readonly fast?: FastRecords | undefined;
}

const previewRecordsMax = 10;

export class CsvRecordParser implements RecordParser<CsvLayout> {
  layout: CsvLayout | undefined;
  readonly #table: CsvTable;
  readonly #chunk: Chunk;
  readonly #output: DecodeOutput;
  readonly #splitter: CsvSplitter;
  readonly #isFromSink: boolean;
  /** These two are set once the layout is known. */
  #places!: CellPlaces;
  #fast: FastReader | undefined;
  /** Where the data starts in the chunk. */
  #dataStart = 0;

  /** `file` is absent for messages. */
  constructor(
    table: CsvTable,
    chunk: Chunk,
    output: DecodeOutput,
    file?: { layout?: CsvLayout; isFromSink?: boolean },
  ) {
    const { options } = table;
    this.layout = file ? file.layout : { delimiter: options.delimiter ?? ',' };
    this.#table = table;
    this.#chunk = chunk;
    this.#output = output;
    this.#splitter = new CsvSplitter(chunk, options);
    this.#isFromSink = file?.isFromSink ?? false;
  }

  parse(start: number, end: number, last: boolean): number {
    const splitter = this.#splitter;
    let at = this.layout ? start : this.#learnLayout(start, end, last);
    if (this.layout === undefined) return start;
    const { delimiter } = this.layout;
    if (this.#places === undefined) this.#useLayout(this.layout);
    this.#dataStart = at;
    this.#table.context.reading.expectsCommas = delimiter === ';' && !this.#isFromSink;
    splitter.useDelimiter(delimiter);
    while (at < end) {
      if (this.#fast !== undefined) at = this.#fast(at, end, last);
      if (at >= end || !splitter.split(at, end, last)) break;
      if (!this.#isBlank(at)) this.#read(at);
      this.#output.line += splitter.lines;
      at = splitter.next;
    }
    return at;
  }

  valuesAt([name]: Path, last: boolean): string[] {
    const { fields, options } = this.#table;
    const index = fields.findIndex((field) => field.name === name);
    const splitter = new CsvSplitter(this.#chunk, options);
    splitter.useDelimiter(this.layout?.delimiter ?? ',');
    const records = splitter.records(this.#dataStart, this.#chunk.length, last);
    const texts = Array.from(records, ({ cells }) => cells[this.#places.cells[index]] ?? '');
    const hasParts = fields[index].type.kind === 'ARRAY';
    return (hasParts ? texts.flatMap((text) => text.split(options.elementDelimiter)) : texts).filter(
      (text) => text !== options.nullLiteral,
    );
  }

  #useLayout({ delimiter, header }: CsvLayout): void {
    const { fields, fast } = this.#table;
    const { cells, width } = header ?? { cells: fields.map((_, index) => index), width: fields.length };
    this.#places = { delimiter, cells, width, quotesKeepValues: this.#isFromSink };
    this.#fast = fast?.(this.#places, { chunk: this.#chunk, output: this.#output });
  }

  get #width(): number {
    return this.#places.width;
  }

  /** A spreadsheet also saves rows of bare separators. In a file with no header, those are rows of NULLs. */
  #isBlank(start: number): boolean {
    const { count, starts, ends } = this.#splitter;
    if (count === 0 || (this.layout?.header && ends[count - 1] - start === count - 1)) return true;
    return count === 1 && this.#table.fields.length > 1 && this.#chunk.text.slice(starts[0], ends[0]).trim() === '';
  }

  #read(start: number): void {
    const splitter = this.#splitter;
    if (splitter.fault) {
      const hint = `Double each quote inside a quoted field, or set ${this.#option('disable-quote-character')} = 'true'.`;
      this.#reject(start, new FreshetError(splitter.fault.message, { hint }), splitter.fault.offset);
      return;
    }
    if (splitter.count !== this.#width && !this.#passesWidth(start)) return;
    try {
      const row = this.#table.readRow(splitter, this.#places);
      if (splitter.damagedCell >= 0) {
        this.#reject(start, notUtf8(this.#table.options.spelling), splitter.starts[splitter.damagedCell]);
        return;
      }
      if (splitter.count < this.#width) this.#output.listener.kept?.('short', this.#explainShort);
      this.#output.insert(row);
    } catch (error) {
      if (!(error instanceof FieldError)) throw error;
      this.#rejectField(start, error);
    }
  }

  #rejectField(start: number, error: FieldError): void {
    const cell = this.#places.cells[this.#table.fields.findIndex((field) => field.name === error.path[0])];
    this.#reject(start, this.#withHeaderHint(error), this.#splitter.starts[cell], this.#splitter.text(cell).length);
  }

  /** Rejects a record that has too many fields, or too few where that is forbidden or comes of another delimiter. */
  #passesWidth(start: number): boolean {
    const splitter = this.#splitter;
    const width = this.#width;
    const { extraFields, failOnMissingColumns } = this.#table.options;
    if (splitter.count > width) {
      const isEmpty = (end: number, i: number) => end === splitter.starts[width + i];
      if (extraFields === 'any') return true;
      if (extraFields === 'empty' && splitter.ends.slice(width, splitter.count).every(isEmpty)) return true;
      const hint = `Put quotes around a field that holds the delimiter, declare the missing columns, or set ${this.#option('ignore-trailing-unmappable')} = 'true'.`;
      this.#reject(start, new FreshetError(this.#widthText(), { hint }), splitter.starts[width]);
      return false;
    }
    if (failOnMissingColumns) {
      const hint = `Mend the record, or remove ${this.#option('fail-on-missing-columns')} to read the rest as NULL.`;
      this.#reject(start, new FreshetError(this.#widthText(), { hint }), splitter.ends[splitter.count - 1]);
      return false;
    }
    if (splitter.count > 1 || splitter.isQuoted(0)) return true;
    const line = this.#chunk.text.slice(splitter.starts[0], splitter.ends[0]);
    const other = delimiters.find((delimiter) => line.split(delimiter).length === width);
    if (other === undefined || this.#table.options.delimiter !== undefined) return true;
    const [found, expected] = [other, this.layout?.delimiter].map((delimiter) => JSON.stringify(delimiter));
    const hint = `Mend the record, or set ${this.#option('field-delimiter')}.`;
    this.#reject(
      start,
      new FreshetError(`The record has ${found} between its fields, and not ${expected}.`, { hint }),
      start,
    );
    return false;
  }

  #widthText(): string {
    const { count } = this.#splitter;
    return `The record has ${count} field${count === 1 ? '' : 's'}, where ${this.#width} ${this.#width === 1 ? 'is' : 'are'} expected.`;
  }

  readonly #explainShort = (): FreshetError =>
    new FreshetError(`${this.#widthText()} The rest are NULL.`, { at: this.#output.placeOf() });

  #withHeaderHint(error: FieldError): FreshetError {
    const { file, line } = this.#output;
    if (file === undefined || line > 1 || /\d/.test(this.#splitter.texts().join(''))) return error;
    const hint = `If this line is a header, set ${this.#option('ignore-first-line')} = 'true'. ${error.hint}`;
    return new FreshetError(error.message, { hint });
  }

  #option(name: string): string {
    return `'${this.#table.options.spelling.prefix}${name}'`;
  }

  #reject(start: number, error: FreshetError, offset: number, length?: number): void {
    const textUpTo = (end: number) => this.#chunk.decode(start, end);
    const text = textUpTo(this.#splitter.next);
    const lineEndLength = text.length - text.replace(/\r?\n$|\r$/, '').length;
    const bytes = this.#chunk.bytes.subarray(start, this.#splitter.next - lineEndLength);
    this.#output.reject(bytes, error, spotIn(text, textUpTo(offset).length, length));
  }

  /** Sets the layout once a whole record is there, and gives the offset at which the data starts. */
  #learnLayout(start: number, end: number, last: boolean): number {
    const { fields, options } = this.#table;
    const previews = new Map<string, CsvRecord[]>();
    const preview = (delimiter: string) => {
      const known = previews.get(delimiter);
      if (known) return known;
      const records: CsvRecord[] = [];
      this.#splitter.useDelimiter(delimiter);
      for (const record of this.#splitter.records(start, end, last))
        if (records.push(record) === previewRecordsMax) break;
      previews.set(delimiter, records);
      return records;
    };
    // While every record so far may be a title, a header may still come.
    const lines = preview('\0').map(({ cells }) => cells[0]);
    const mayBeTitles = fields.length > 1 && lines.every((line) => /^sep=.$|^[^,;\t|]*[,;\t|]*$/i.test(line));
    const awaitsHeader = options.delimiter === undefined && mayBeTitles && lines.length < previewRecordsMax;
    const awaitsData = options.delimiter === undefined && options.ignoreFirstLine && lines.length < 2;
    if (!last && (lines.length === 0 || awaitsHeader || awaitsData)) return start;
    const { layout, skipped, notices } = decideLayout(preview, { fields, options, isFromSink: this.#isFromSink });
    if (skipped?.isDamaged && layout.header?.cells.includes(-1))
      throw notUtf8(options.spelling).withDefaults({ at: this.#output.placeOf(skipped.lines) });
    for (const notice of notices) this.#output.listener.notice(notice);
    this.layout = layout;
    this.#output.line += skipped?.lines ?? 0;
    return skipped?.next ?? start;
  }
}
