import { valueWriter } from '../../engine/formats/json/writer.ts';
import type { JsonOptions } from '../../engine/formats/json-options.ts';
import type { DataType } from '../../engine/types/data-type.ts';
import type { Value } from '../../engine/types/value.ts';

const style: JsonOptions = {
  separator: 'T',
  plainDecimals: true,
  ignoreNullFields: false,
  nullKeys: { mode: 'LITERAL', literal: 'null', optionName: '' },
  ignoreParseErrors: false,
  failOnMissingField: false,
  optionName: '',
};

/** Writes a value as Flink's JSON format does, with times in ISO 8601 and every digit of a number. */
export function jsonWriterOf(type: DataType): (value: Value) => string {
  const write = valueWriter(type, style);
  return (value) => (value === null ? 'null' : write(value));
}
