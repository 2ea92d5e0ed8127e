import { readJsonOptions } from '../../engine/formats/json/options.ts';
import { jsonPrinter } from '../../engine/formats/json/writer.ts';
import { Options } from '../../engine/support/options.ts';
import type { DataType } from '../../engine/types/data-type.ts';
import type { Value } from '../../engine/types/value.ts';

const options = {
  'timestamp-format.standard': 'ISO-8601',
  'encode.decimal-as-plain-number': 'true',
  'map-null-key.mode': 'LITERAL',
};

/** Writes a value as Flink's JSON format does, with times in ISO 8601 and every digit of a number. */
export function jsonWriterOf(type: DataType): (value: Value) => string {
  return jsonPrinter(type, readJsonOptions(new Options({ options })));
}
