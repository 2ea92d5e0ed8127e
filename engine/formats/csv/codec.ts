import type { Field } from '../../types/data-type.ts';
import type { DecodeListener, DecodeRequest, Decoder } from '../format.ts';
import { fieldContext } from '../text/field-context.ts';
import { TextFormatDecoder } from '../text/text-decoder.ts';
import type { CsvLayout } from './layout.ts';
import type { CsvOptions } from './options.ts';
import { CsvRecordParser, type CsvTable } from './record-parser.ts';
import { fastRecords, rowReaderOf } from './row-readers.ts';

export { csvEncoder } from './writer.ts';

export function csvTable(fields: readonly Field[], options: CsvOptions, request: DecodeRequest): CsvTable {
  const context = fieldContext(options.spelling, request);
  const readRow = rowReaderOf(fields, options, request, context);
  return { fields, options, context, readRow, fast: fastRecords(fields, options, request, context) };
}

export function csvDecoder(fields: readonly Field[], options: CsvOptions, request: DecodeRequest): Decoder {
  return tableDecoder(csvTable(fields, options, request), request.listener);
}

export function tableDecoder(table: CsvTable, listener: DecodeListener): Decoder {
  const { options } = table;
  return new TextFormatDecoder<CsvLayout>(
    {
      leniency: options,
      text: options.spelling,
      parser: (chunk, output, file) => new CsvRecordParser(table, chunk, output, file),
    },
    listener,
  );
}
