import { SourceBuilder } from '../../support/source-builder.ts';
import { Flag, TextColumn } from '../../types/column.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { isExact, isNumeric, isString, partsOf, scaleOf } from '../../types/kinds.ts';
import type { Printer } from '../../types/text.ts';
import type { Row } from '../../types/value.ts';
import { type CellWriter, cellWriterOf, type TypeWriter } from '../column-writer.ts';
import type { EncodeRequest, Encoder } from '../format.ts';
import { fieldPrinter } from '../text/field-text.ts';
import { lineEncoder, type RecordWriter, utf8LineEncoder } from '../text/line-encoder.ts';
import { numberWriter } from '../text/number-writer.ts';
import type { CsvOptions } from './options.ts';

const unquotedLengthMax = 24;
const HASH = 35;

type Notice = (text: string) => void;

/** With no quotes, a text is written as Flink writes it, whether or not that can be read again. */
function bareWriter({ delimiter = ',', escape: escapeMark }: CsvOptions, notice: Notice): (text: string) => string {
  const marks = [delimiter, '\n', '\r', ...(escapeMark ? [escapeMark] : [])];
  return (text) => {
    if (marks.some((mark) => text.includes(mark)))
      notice(
        "A value holds the delimiter, the escape character or a line break, so with no quotes it will not read back. Remove 'csv.disable-quote-character'.",
      );
    return text;
  };
}

function unsafeCodes({ delimiter = ',', quote = '"', escape: escapeMark = '\\' }: CsvOptions) {
  return {
    highestUnsafe: Math.max(delimiter.charCodeAt(0), quote.charCodeAt(0), 13),
    escapeCode: escapeMark.charCodeAt(0),
  };
}

/**
 * Flink quotes a text that is long, or has a backslash or any character up to the delimiter and the quote.
 * We also quote one that would be taken for NULL or for a byte order mark.
 */
function quoter(options: CsvOptions, notice: Notice): (text: string) => string {
  const { quote, escape: escapeMark, allowComments, nullLiteral } = options;
  if (quote === undefined) return bareWriter(options, notice);
  const { highestUnsafe, escapeCode } = unsafeCodes(options);
  const needsQuotes = (text: string) => {
    if (text.length > unquotedLengthMax || (allowComments && text.startsWith('#'))) return true;
    if (text === nullLiteral || text.startsWith('\ufeff')) return true;
    for (let i = 0; i < text.length; i++)
      if (text.charCodeAt(i) <= highestUnsafe || text.charCodeAt(i) === escapeCode) return true;
    return false;
  };
  const marks = [...new Set([quote, escapeMark ?? quote])];
  const double = (text: string, mark: string) => (text.includes(mark) ? text.split(mark).join(mark + mark) : text);
  return (text) => (needsQuotes(text) ? quote + marks.reduce(double, text) + quote : text);
}

function partsPrinter(type: DataType, options: CsvOptions, notice: Notice): Printer {
  const { elementDelimiter, nullLiteral } = options;
  const printers = partsOf(type).map((part) => cellPrinter(part, options, notice));
  const printPart = (part: Row[number], i: number) => {
    if (part === null) return nullLiteral ?? '';
    const text = (printers[i] ?? printers[0])(part);
    if (text.includes(elementDelimiter) || text === nullLiteral)
      notice(
        "A part of an ARRAY or ROW holds the element delimiter or is the null literal, so it will not read back. Set 'csv.array-element-delimiter' or 'csv.null-literal' to something else, or use the json format.",
      );
    return text;
  };
  return (parts) => (parts as Row).map(printPart).join(elementDelimiter);
}

function cellPrinter(type: DataType, options: CsvOptions, notice: Notice): Printer {
  if (type.kind === 'ARRAY' || type.kind === 'ROW') return partsPrinter(type, options, notice);
  const print = fieldPrinter(type, { separator: ' ', plainDecimals: !options.scientificDecimals });
  const trimmed: Printer =
    scaleOf(type) > 0 && !options.scientificDecimals ? (value) => print(value).replace(/\.?0*$/, '') : print;
  const hasComma = isNumeric(type) && options.spelling.decimalSeparator === ',';
  return hasComma ? (value) => trimmed(value).replace('.', ',') : trimmed;
}

function mayQuoteNumbers({ delimiter = ',', nullLiteral, spelling }: CsvOptions): boolean {
  return nullLiteral !== undefined || spelling.decimalSeparator === delimiter;
}

/** Gives a field's text, with any quotes, for a value that may be NULL. */
function fieldText(type: DataType, options: CsvOptions, notice: Notice): Printer {
  const { delimiter = ',', quote = '', nullLiteral } = options;
  // Flink quotes no number, and neither do we, unless it would be taken for NULL or for two fields.
  const quoteNumber = (text: string) =>
    mayQuoteNumbers(options) && (text === nullLiteral || text.includes(delimiter)) ? quote + text + quote : text;
  const print = cellPrinter(type, options, notice);
  const withQuotes = isNumeric(type) || type.kind === 'BOOLEAN' ? quoteNumber : quoter(options, notice);
  return (value) => (value === null ? (nullLiteral ?? '') : withQuotes(print(value)));
}

/** Copies ASCII that needs at most quotes around it, and leaves any other value to `write`. */
function textCellWriter(column: TextColumn, options: CsvOptions, write: TypeWriter['write']): CellWriter {
  const { flags, bounds } = column;
  const { buffer, view } = column.bytes;
  const { highestUnsafe, escapeCode } = unsafeCodes(options);
  const quote = (options.quote as string).charCodeAt(0);
  const literalLength = options.nullLiteral?.length;
  return (out, index) => {
    const start = bounds[2 * index];
    const length = bounds[2 * index + 1] - start;
    const isAscii = (flags[index] & (Flag.present | Flag.beyondAscii)) === Flag.present;
    if (!isAscii || length === literalLength || (length > 0 && buffer[start] === HASH))
      return write(out, column.get(index));
    let needsQuotes = length > unquotedLengthMax;
    for (let at = start; at < start + length; at++) {
      const byte = buffer[at];
      if (byte > highestUnsafe && byte !== escapeCode) continue;
      if (byte === quote || byte === escapeCode) return write(out, column.get(index));
      needsQuotes = true;
    }
    if (needsQuotes) out.byte(quote);
    out.copy(view, start, length);
    if (needsQuotes) out.byte(quote);
  };
}

function typeWriter(type: DataType, options: CsvOptions, print: Printer): TypeWriter {
  const write: TypeWriter['write'] = (out, value) => out.utf8(print(value));
  if (isString(type) && options.quote !== undefined)
    return {
      write,
      direct: (column) => (column instanceof TextColumn ? textCellWriter(column, options, write) : undefined),
    };
  const mayNeedQuotes = mayQuoteNumbers(options) && /^[-.\d]/m.test(`${options.nullLiteral}\n${options.delimiter}`);
  if (!isExact(type) || mayNeedQuotes || options.spelling.decimalSeparator === ',') return { write };
  const writeNumber = numberWriter(type, print, options.scientificDecimals ? 'stripped' : 'trimmed');
  return { write: (out, value) => (value === null ? write : writeNumber)(out, value) };
}

function recordWriter(writers: readonly TypeWriter[], delimiter: string): RecordWriter {
  const code = new SourceBuilder();
  const line = (cellCode: (index: number) => string) =>
    writers.map((_, index) => cellCode(index)).join(`out.byte(${delimiter.charCodeAt(0)});`);
  const writeCells = code.build<(...what: [...Parameters<CellWriter>, CellWriter[]]) => void>(
    'out, index, cells',
    line((i) => `cells[${i}](out, index);`),
  );
  return {
    writeRow: code.build(
      'out, row',
      line((i) => `${code.constant(writers[i].write)}(out, row[${i}]);`),
    ),
    ofColumns(columns) {
      const cells = columns.map((column, i) => cellWriterOf(writers[i], column));
      return (out, index) => writeCells(out, index, cells);
    },
  };
}

export function csvEncoder(fields: readonly Field[], options: CsvOptions, request: EncodeRequest): Encoder {
  const { delimiter = ',', spelling } = options;
  const said = new Set<string>();
  const notice: Notice = (text) => {
    if (!said.has(text)) request.notice?.(text);
    said.add(text);
  };
  const printers = fields.map(({ type }) => fieldText(type, options, notice));
  if (spelling.charset)
    return lineEncoder((row) => printers.map((print, i) => print(row[i])).join(delimiter), spelling.charset);
  const writers = fields.map(({ type }, i) => typeWriter(type, options, printers[i]));
  return utf8LineEncoder(recordWriter(writers, delimiter));
}
