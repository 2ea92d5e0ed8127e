// Describes a sink's files as Athena must read them.
import type { CfnTable } from 'aws-cdk-lib/aws-glue';
import type { DataType, Field } from '../engine/types/data-type.ts';
import type { TableRef } from '../engine/types/table.ts';

const textInput = {
  inputFormat: 'org.apache.hadoop.mapred.TextInputFormat',
  outputFormat: 'org.apache.hadoop.hive.ql.io.HiveIgnoreKeyTextOutputFormat',
};
const parquetPackage = 'org.apache.hadoop.hive.ql.io.parquet';
const sameName = ['BOOLEAN', 'TINYINT', 'SMALLINT', 'INT', 'BIGINT', 'FLOAT', 'DOUBLE', 'DATE'];

/** In JSON, bytes are base64, a map's keys are text, and Athena reads no more than milliseconds. */
function hiveType(type: DataType, format: 'json' | 'parquet'): string {
  const of = (inner: DataType) => hiveType(inner, format);
  switch (type.kind) {
    case 'DECIMAL':
      return `decimal(${type.precision},${type.scale})`;
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return format === 'json' && type.precision > 3 ? 'string' : 'timestamp';
    case 'BINARY':
    case 'VARBINARY':
      return format === 'json' ? 'string' : 'binary';
    case 'TIME':
      return format === 'json' ? 'string' : 'int';
    case 'ARRAY':
      return `array<${of(type.element)}>`;
    case 'MULTISET':
      return `map<${of(type.element)},int>`;
    case 'MAP':
      return `map<${of(type.key)},${of(type.value)}>`;
    case 'ROW':
      return `struct<${type.fields.map((field) => `${field.name.toLowerCase()}:${of(field.type)}`).join(',')}>`;
    default:
      return sameName.includes(type.kind) ? type.kind.toLowerCase() : 'string';
  }
}

/** A fraction is left out when it is zero, and an instant ends in Z. */
function timestampFormats({ options }: TableRef): string {
  const between = options['json.timestamp-format.standard']?.toUpperCase() === 'ISO-8601' ? "'T'" : ' ';
  return ['', '.SSS']
    .flatMap((fraction) => ['', "'Z'"].map((zone) => `yyyy-MM-dd${between}HH:mm:ss${fraction}${zone}`))
    .join(',');
}

/** Undefined for a format whose files are not rows that Athena can read, such as a changelog's. */
export function storageOf(table: TableRef): CfnTable.StorageDescriptorProperty | undefined {
  const { options, custom } = table;
  if (custom?.formats.length) return undefined;
  const stored = table.fields.filter(({ name }) => !table.partitionKeys.includes(name));
  const columnsOf = (typeOf: (type: DataType) => string) =>
    stored.map(({ name, type }) => ({ name: name.toLowerCase(), type: typeOf(type) }));
  switch (options.format) {
    case 'json':
      return {
        ...textInput,
        columns: columnsOf((type) => hiveType(type, 'json')),
        serdeInfo: {
          serializationLibrary: 'org.apache.hive.hcatalog.data.JsonSerDe',
          parameters: { 'timestamp.formats': timestampFormats(table) },
        },
      };
    case 'csv': {
      // The only reader that understands quotes cannot read an empty number, so every column is text.
      const parameters = {
        separatorChar: options['csv.field-delimiter'] ?? ',',
        quoteChar: options['csv.quote-character'] ?? '"',
      };
      return {
        ...textInput,
        columns: columnsOf(() => 'string'),
        serdeInfo: { serializationLibrary: 'org.apache.hadoop.hive.serde2.OpenCSVSerde', parameters },
      };
    }
    case 'parquet':
      return {
        inputFormat: `${parquetPackage}.MapredParquetInputFormat`,
        outputFormat: `${parquetPackage}.MapredParquetOutputFormat`,
        columns: columnsOf((type) => hiveType(type, 'parquet')),
        serdeInfo: { serializationLibrary: `${parquetPackage}.serde.ParquetHiveSerDe` },
      };
    default:
      return undefined;
  }
}

/** The first that a key's name holds decides. */
const calendarRanges: readonly (readonly [RegExp, string])[] = [
  [/minute/i, '0,59'],
  [/hour/i, '0,23'],
  [/day.?of.?year/i, '1,366'],
  [/day/i, '1,31'],
  [/week/i, '1,53'],
  [/month/i, '1,12'],
  [/quarter/i, '1,4'],
  [/year/i, '2020,2045'],
];

/** A key with no known range is injected: Athena then needs a value for it in each query's WHERE clause. */
export function projectionOf({ name, type }: Field): { type: string; settings: Record<string, string> } {
  const range = type.kind.endsWith('INT') ? calendarRanges.find(([word]) => word.test(name))?.[1] : undefined;
  // With no `digits`, numbers are unpadded, as we write them.
  if (range) return { type: type.kind.toLowerCase(), settings: { type: 'integer', range } };
  if (type.kind === 'DATE')
    return { type: 'date', settings: { type: 'date', format: 'yyyy-MM-dd', range: '2020-01-01,NOW+1DAYS' } };
  if (type.kind === 'BOOLEAN') return { type: 'string', settings: { type: 'enum', values: 'true,false' } };
  return { type: 'string', settings: { type: 'injected' } };
}
