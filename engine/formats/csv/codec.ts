import { SourceBuilder } from '../../support/source-builder.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { isNumeric, partsOf, scaleOf } from '../../types/kinds.ts';
import type { Printer } from '../../types/text.ts';
import type { Row } from '../../types/value.ts';
import type { DecodeRequest, Decoder, EncodeRequest, Encoder } from '../format.ts';
import { fieldContext } from '../text/field-context.ts';
import { fieldPrinter } from '../text/field-text.ts';
import { lineEncoder } from '../text/line-encoder.ts';
import { TextFormatDecoder } from '../text/text-decoder.ts';
import type { CsvLayout } from './layout.ts';
import type { CsvOptions } from './options.ts';
import { CsvRecordParser } from './record-parser.ts';
import { rowReaderOf } from './row-reader.ts';

export function csvDecoder(fields: readonly Field[], options: CsvOptions, request: DecodeRequest): Decoder {
  const context = fieldContext(options.spelling, request);
  const table = { fields, options, context, readRow: rowReaderOf(fields, options, request, context) };
  return new TextFormatDecoder<CsvLayout>(
    {
      leniency: options,
      text: options.spelling,
      parser: (chunk, output, file) => new CsvRecordParser(table, chunk, output, file),
    },
    request.listener,
  );
}

const unquotedLengthMax = 24;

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

/**
 * Flink quotes a text that is long, or has a backslash or any character up to the delimiter and the quote.
 * We also quote one that would be taken for NULL or for a byte order mark.
 */
function quoter(options: CsvOptions, notice: Notice): (text: string) => string {
  const { delimiter = ',', quote, escape: escapeMark, allowComments, nullLiteral } = options;
  if (quote === undefined) return bareWriter(options, notice);
  const highestUnsafe = Math.max(delimiter.charCodeAt(0), quote.charCodeAt(0), 13);
  const escapeCode = (escapeMark ?? '\\').charCodeAt(0);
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

export function csvEncoder(fields: readonly Field[], options: CsvOptions, request: EncodeRequest): Encoder {
  const { delimiter = ',', nullLiteral, spelling } = options;
  const said = new Set<string>();
  const notice: Notice = (text) => {
    if (!said.has(text)) request.notice?.(text);
    said.add(text);
  };
  const code = new SourceBuilder();
  const [quote, nullText] = [code.constant(quoter(options, notice)), code.constant(nullLiteral ?? '')];
  // Flink quotes no number, and neither do we, unless it would be taken for NULL or for two fields.
  const quoteNumber = code.constant((text: string) =>
    text === nullLiteral || text.includes(delimiter) ? `${options.quote ?? ''}${text}${options.quote ?? ''}` : text,
  );
  const mayQuoteNumbers = nullLiteral !== undefined || spelling.decimalSeparator === delimiter;
  const cells = fields.map(({ type }, i) => {
    const text = `${code.constant(cellPrinter(type, options, notice))}(row[${i}])`;
    const bare = mayQuoteNumbers ? `${quoteNumber}(${text})` : text;
    return `(row[${i}] === null ? ${nullText} : ${isNumeric(type) || type.kind === 'BOOLEAN' ? bare : `${quote}(${text})`})`;
  });
  const line = cells.join(` + ${code.constant(delimiter)} + `) || "''";
  return lineEncoder(code.build<(row: Row) => string>('row', `return ${line};`), spelling.charset);
}
