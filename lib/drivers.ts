import { referencedNames } from '../engine/connectors/secrets.ts';
import type { TableRef } from '../engine/types/table.ts';

const connector = (pattern: RegExp) => (table: TableRef) => pattern.test(table.options.connector);
const option = (key: RegExp, value: RegExp) => (table: TableRef) =>
  Object.entries(table.options).some(([name, text]) => key.test(name) && value.test(text));
const format = (name: RegExp) => option(/(^|\.)format$/, name);

/** The modules that are reached only by `import()`, each with what makes a table need it. */
const lazyModules: readonly (readonly [string, (table: TableRef) => boolean])[] = [
  ['connectors/aws/secrets-client.ts', (table) => referencedNames(table, 'secret').length > 0],
  ['connectors/kafka/source.ts', connector(/kafka$/)],
  ['connectors/kafka/sink.ts', connector(/kafka$/)],
  ['connectors/kafka/msk-token.ts', option(/^properties\.sasl\./, /AWS_MSK_IAM|\.msk\.|\$\{env/i)],
  // A URL that is a reference may be for either database.
  ['connectors/jdbc/mysql.ts', option(/^url$/, /^(jdbc:(mysql|mariadb)|\$\{)/)],
  ['connectors/jdbc/postgres.ts', option(/^url$/, /^(jdbc:postgresql|\$\{)/)],
  ['connectors/mongodb/source.ts', connector(/^mongodb$/)],
  ['connectors/mongodb/sink.ts', connector(/^mongodb$/)],
  ['connectors/dynamodb/lookup.ts', connector(/^dynamodb$/)],
  ['connectors/dynamodb/sink.ts', connector(/^dynamodb$/)],
  ['connectors/faker/generators.ts', connector(/^faker$/)],
  ['formats/zstd-wasm.ts', () => false],
  ['formats/avro/codec.ts', format(/^avro$/)],
  ['formats/avro/confluent.ts', format(/avro-confluent$/)],
  ['formats/parquet/decoder.ts', format(/^parquet$/)],
  ['formats/parquet/encoder.ts', format(/^parquet$/)],
  ['formats/protobuf/codec.ts', format(/^protobuf$/)],
];

/** The paths of the drivers and codecs that none of the tables can load. */
export function unusedModules(tables: readonly TableRef[]): string[] {
  return lazyModules.filter(([, isNeededBy]) => !tables.some(isNeededBy)).map(([path]) => `./engine/${path}`);
}
