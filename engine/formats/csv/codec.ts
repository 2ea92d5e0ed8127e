import { SourceBuilder } from '../../expr/source-builder.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { isNumeric, partsOf, scaleOf } from '../../types/kinds.ts';
import type { Printer } from '../../types/text.ts';
import type { Row } from '../../types/value.ts';
import type { CsvOptions } from '../csv-format.ts';
import type { DecodeRequest, Decoder, Encoder } from '../format.ts';
import { fieldPrinter } from '../text/field-text.ts';
import { lineEncoder } from '../text/line-encoder.ts';
import { TextFormatDecoder } from '../text/text-decoder.ts';
import type { CsvLayout } from './layout.ts';
import { CsvRecordParser, rowReaderOf } from './record-parser.ts';

export function csvDecoder(fields: readonly Field[], options: CsvOptions, request: DecodeRequest): Decoder {
  const table = { fields, options, readRow: rowReaderOf(fields, options, request) };
  return new TextFormatDecoder<CsvLayout>(
    { leniency: options, parser: (chunk, output, layout) => new CsvRecordParser(table, chunk, output, layout) },
    request.listener,
  );
}

const unquotedLengthMax = 24;

/** Flink quotes a text that is long, or has a backslash or any character up to the delimiter and the quote. */
function quoter({ delimiter = ',', quote, escape: escapeMark, allowComments }: CsvOptions): (text: string) => string {
  if (quote === undefined) return (text) => text;
  const highestUnsafe = Math.max(delimiter.charCodeAt(0), quote.charCodeAt(0), 13);
  const escapeCode = (escapeMark ?? '\\').charCodeAt(0);
  const needsQuotes = (text: string) => {
    if (text.length > unquotedLengthMax || (allowComments && text.startsWith('#'))) return true;
    for (let i = 0; i < text.length; i++)
      if (text.charCodeAt(i) <= highestUnsafe || text.charCodeAt(i) === escapeCode) return true;
    return false;
  };
  const marks = [...new Set([quote, escapeMark ?? quote])];
  const double = (text: string, mark: string) => (text.includes(mark) ? text.split(mark).join(mark + mark) : text);
  return (text) => (needsQuotes(text) ? quote + marks.reduce(double, text) + quote : text);
}

function cellPrinter(type: DataType, options: CsvOptions): Printer {
  if (type.kind === 'ARRAY' || type.kind === 'ROW') {
    const printers = partsOf(type).map((part) => cellPrinter(part, options));
    const printPart = (part: Row[number], i: number) =>
      part === null ? (options.nullLiteral ?? '') : (printers[i] ?? printers[0])(part);
    return (parts) => (parts as Row).map(printPart).join(options.elementDelimiter);
  }
  const print = fieldPrinter(type, { separator: ' ', plainDecimals: !options.scientificDecimals });
  return scaleOf(type) > 0 && !options.scientificDecimals ? (value) => print(value).replace(/\.?0*$/, '') : print;
}

export function csvEncoder(fields: readonly Field[], options: CsvOptions): Encoder {
  const code = new SourceBuilder();
  const [quote, nullText] = [code.constant(quoter(options)), code.constant(options.nullLiteral ?? '')];
  const cells = fields.map(({ type }, i) => {
    const text = `${code.constant(cellPrinter(type, options))}(row[${i}])`;
    return `(row[${i}] === null ? ${nullText} : ${isNumeric(type) || type.kind === 'BOOLEAN' ? text : `${quote}(${text})`})`;
  });
  const line = cells.join(` + ${code.constant(options.delimiter ?? ',')} + `) || "''";
  return lineEncoder(code.build<(row: Row) => string>('row', `return ${line};`));
}
