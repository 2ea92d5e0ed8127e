import { SourceBuilder } from '../../support/source-builder.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { isExact, isNumeric, partsOf, scaleOf } from '../../types/kinds.ts';
import type { Printer } from '../../types/text.ts';
import type { Row } from '../../types/value.ts';
import type { ValueWriter } from '../column-writer.ts';
import type { EncodeRequest, Encoder } from '../format.ts';
import { csvKind, unquotedLengthMax } from '../kernel/writer-layout.ts';
import { nodeOf, scalarDescriber } from '../text/column-nodes.ts';
import { fieldPrinter } from '../text/field-text.ts';
import { lineEncoder, type RecordWriter, utf8LineEncoder } from '../text/line-encoder.ts';
import { numberWriter, type Zeros } from '../text/number-writer.ts';
import type { CsvOptions } from './options.ts';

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

/** Whether every number is spelt as in SQL, with no quotes. */
function hasBareNumbers(options: CsvOptions): boolean {
  const mayNeedQuotes = mayQuoteNumbers(options) && /^[-.\d]/m.test(`${options.nullLiteral}\n${options.delimiter}`);
  return !mayNeedQuotes && options.spelling.decimalSeparator !== ',';
}

const zerosOf = (options: CsvOptions): Zeros => (options.scientificDecimals ? 'stripped' : 'trimmed');

function valueWriter(type: DataType, options: CsvOptions, print: Printer): ValueWriter {
  const write: ValueWriter = (out, value) => out.utf8(print(value));
  if (!isExact(type) || !hasBareNumbers(options)) return write;
  const writeNumber = numberWriter(type, print, zerosOf(options));
  return (out, value) => (value === null ? write : writeNumber)(out, value);
}

function isForKernel(type: DataType, options: CsvOptions): boolean {
  if (type.kind === 'BOOLEAN') return !mayQuoteNumbers(options);
  return isNumeric(type) ? hasBareNumbers(options) : options.quote !== undefined;
}

function recordWriter(fields: readonly Field[], writers: readonly ValueWriter[], options: CsvOptions): RecordWriter {
  const { delimiter = ',', quote = '"', nullLiteral } = options;
  const { highestUnsafe, escapeCode } = unsafeCodes(options);
  const argument = Buffer.of(delimiter.charCodeAt(0), quote.charCodeAt(0), escapeCode, highestUnsafe).readInt32LE();
  const key = nullLiteral === undefined ? undefined : Buffer.from(nullLiteral);
  const describers = fields.map(({ type }) =>
    isForKernel(type, options) ? scalarDescriber(type, { separator: ' ', zeros: zerosOf(options) }) : undefined,
  );
  const code = new SourceBuilder();
  const cells = writers.map((write, i) => `${code.constant(write)}(out, row[${i}]);`);
  return {
    writeRow: code.build('out, row', cells.join(`out.byte(${delimiter.charCodeAt(0)});`)),
    describe(columns) {
      const parts = columns.map((column, i) => nodeOf(column, describers[i], writers[i]));
      return { kind: csvKind, argument, key, parts };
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
  const writers = fields.map(({ type }, i) => valueWriter(type, options, printers[i]));
  return utf8LineEncoder(recordWriter(fields, writers, options));
}
