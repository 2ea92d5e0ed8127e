import type { JsonObject } from '../../support/json.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { partsOf } from '../../types/kinds.ts';
import type { DecodeOutput } from '../decode-output.ts';
import type { DecodeListener, DecodeRequest, Decoder, Encoder } from '../format.ts';
import { nullRow, selectionOf } from '../selection.ts';
import { explainIgnored, fieldContext } from '../text/field-context.ts';
import { lineEncoder, utf8LineEncoder } from '../text/line-encoder.ts';
import { TextFormatDecoder } from '../text/text-decoder.ts';
import { type ConversionContext, objectConverter } from './convert.ts';
import { fastRecords } from './fast-records.ts';
import type { JsonOptions } from './options.ts';
import { JsonRecordParser, type RecordReaders } from './record-parser.ts';
import { jsonPrinter, objectWriter } from './writer.ts';

function holdsDecimal(type: DataType): boolean {
  return type.kind === 'DECIMAL' || partsOf(type).some(holdsDecimal);
}

export function conversionContext(
  fields: readonly Field[],
  options: JsonOptions,
  request: DecodeRequest,
): ConversionContext {
  const context = fieldContext(options.spelling, request);
  return {
    ...context,
    ignoreKeyCase: options.ignoreKeyCase,
    exactFractions: fields.some((field) => holdsDecimal(field.type)),
    failOnMissingField: options.failOnMissingField,
    ignoreField: options.ignoreParseErrors
      ? (fault) => request.listener.ignored(() => explainIgnored(fault(), context))
      : undefined,
  };
}

export function recordDecoder(readers: RecordReaders, options: JsonOptions, listener: DecodeListener): Decoder {
  return new TextFormatDecoder(
    {
      leniency: options,
      text: options.spelling,
      parser: (chunk, output) => new JsonRecordParser(chunk, output, readers),
    },
    listener,
  );
}

export function jsonReaders(fields: readonly Field[], options: JsonOptions, request: DecodeRequest): RecordReaders {
  const context = conversionContext(fields, options, request);
  const selection = selectionOf(request.columns);
  const width = request.columns.length;
  const fill = objectConverter(fields, selection, [], context);
  const names = new Set(fields.map((field) => field.name.toLowerCase()));
  let warned = false;
  return {
    fast: fastRecords(fields, request.columns, context),
    general(record: JsonObject, output: DecodeOutput) {
      output.insert(fill(record, nullRow(width)));
      const keys = [...record.keys()];
      if (warned || keys.length === 0 || keys.some((key) => names.has(key.toLowerCase()))) return;
      warned = true;
      const where = output.file === undefined ? 'A record' : `The record at ${output.file}, line ${output.line},`;
      const shown = keys.slice(0, 10).join(', ');
      context.notice(`${where} has no key that matches a column, so its row is all NULL. Its keys are: ${shown}.`);
    },
  };
}

export function jsonDecoder(fields: readonly Field[], options: JsonOptions, request: DecodeRequest): Decoder {
  return recordDecoder(jsonReaders(fields, options, request), options, request.listener);
}

export function jsonEncoder(fields: readonly Field[], options: JsonOptions): Encoder {
  const { charset } = options.spelling;
  if (charset === undefined) return utf8LineEncoder(objectWriter(fields, options));
  return lineEncoder(jsonPrinter({ kind: 'ROW', fields, nullable: false }, options), charset);
}
