import type { Json, JsonObject } from '../../support/json.ts';
import { isRetraction } from '../../types/batch.ts';
import { BIGINT, type Field } from '../../types/data-type.ts';
import type { Value } from '../../types/value.ts';
import type { DecodeOutput } from '../decode-output.ts';
import type { DecodeRequest, Decoder, Encoder } from '../format.ts';
import { conversionContext, recordDecoder } from '../json/codec.ts';
import { type ConversionContext, jsonConverter, objectConverter } from '../json/convert.ts';
import { jsonPrinter } from '../json/writer.ts';
import { isPath, selectionOf } from '../selection.ts';
import { lineEncoder } from '../text/line-encoder.ts';
import { fitContext } from '../typed/fit.ts';
import { dialects } from './events.ts';
import type { CdcMetadata, CdcOptions } from './options.ts';
import { isBlank, partialRowCheck } from './partial-rows.ts';
import { fieldSchema, keyOf, rowRewrite } from './values.ts';

function metadataReader({ type, path, unitMs }: CdcMetadata, context: ConversionContext): (event: JsonObject) => Value {
  const convert = jsonConverter(unitMs === undefined ? type : BIGINT, path, context);
  const step = (json: Json, key: string) => (json instanceof Map ? (json.get(key) ?? null) : null);
  return (event) => {
    const value = convert(path.reduce(step, event));
    return value === null || unitMs === undefined ? value : Number(value) * unitMs;
  };
}

export function cdcDecoder(fields: readonly Field[], options: CdcOptions, request: DecodeRequest): Decoder {
  const context = conversionContext(fields, options, request);
  const selection = selectionOf(request.columns);
  const fill = objectConverter(fields, selection, [], context);
  const rewrite = rowRewrite(
    '',
    fields,
    {
      ...context,
      ...fitContext(request.listener, 'UTC'),
      strict: options.spelling.strict,
      isConnect: options.dialect === 'debezium',
    },
    selection,
  );
  const check = partialRowCheck(fields, options, request);
  const blanksOf = (row: JsonObject) => fields.map(({ name }) => isBlank(row.get(keyOf(row, name, fields) ?? name)));
  const metadataReaders = request.columns.map((column) =>
    column === null || isPath(column) ? undefined : metadataReader(options.metadata[column.metadata], context),
  );
  const general = (event: JsonObject, output: DecodeOutput) => {
    const changes = dialects[options.dialect].changesOf(event, options);
    const metadata = metadataReaders.map((read) => read?.(event) ?? null);
    // Every row is converted first, so that a bad event adds none.
    const rows = changes.map(([kind, json]) => {
      const schema = fieldSchema(event.get('schema'), isRetraction(kind) ? 'before' : 'after');
      check(kind, () => blanksOf(json));
      return fill(rewrite(json, schema) as JsonObject, [...metadata]);
    });
    for (const [i, [kind]] of changes.entries()) output.rows.add(kind, rows[i]);
  };
  return recordDecoder({ general }, options, request.listener);
}

export function cdcEncoder(fields: readonly Field[], options: CdcOptions): Encoder {
  const writeRow = jsonPrinter({ kind: 'ROW', fields, nullable: false }, options);
  return lineEncoder((row, kind) => dialects[options.dialect].write(writeRow(row), isRetraction(kind), options));
}
