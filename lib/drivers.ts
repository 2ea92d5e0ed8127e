import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { referencedNames } from '../engine/connectors/secrets.ts';
import { packageRoot } from '../engine/local/package-root.ts';
import type { TableRef } from '../engine/types/table.ts';

const connector = (pattern: RegExp) => (table: TableRef) => pattern.test(table.options.connector);
const option = (key: RegExp, value: RegExp) => (table: TableRef) =>
  Object.entries(table.options).some(([name, text]) => key.test(name) && value.test(text));
const format = (name: RegExp) => option(/(^|\.)format$/, name);

const usesKafka = connector(/kafka$/);

/** The modules that are reached only by `import()`, each with what makes a table need it. */
const lazyModules: readonly (readonly [string, (table: TableRef) => boolean])[] = [
  ['connectors/aws/secrets-client.ts', (table) => referencedNames(table, 'secret').length > 0],
  ['connectors/aws/glue-schemas.ts', format(/-glue$/)],
  ['connectors/kafka/source.ts', usesKafka],
  ['connectors/kafka/sink.ts', usesKafka],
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
  ['formats/cdc/codec.ts', format(/^(debezium|canal|maxwell)-json$/)],
  ['formats/avro/codec.ts', format(/^avro$/)],
  ['formats/avro/registered.ts', format(/avro-(confluent|glue)$/)],
  ['formats/schema-registry/json.ts', format(/^json-(confluent|glue)$/)],
  ['formats/parquet/decoder.ts', format(/^parquet$/)],
  ['formats/parquet/encoder.ts', format(/^parquet$/)],
  ['formats/protobuf/codec.ts', format(/^protobuf(-confluent|-glue)?$/)],
  ['formats/protobuf/registered.ts', format(/^protobuf-(confluent|glue)$/)],
];

/** The paths of the drivers and codecs that none of the tables can load. */
export function unusedModules(tables: readonly TableRef[]): string[] {
  return lazyModules.filter(([, isNeededBy]) => !tables.some(isNeededBy)).map(([path]) => `./engine/${path}`);
}

/** The libraries that unpack files, for a job that reads none. */
export const fileDecompressors = ['unbzip2-stream', 'xz-decompress'];

/** What stands in for the parts of a driver that do not suit a bundle. */
export function driverAliases(tables: readonly TableRef[]): Record<string, string> {
  if (!tables.some(usesKafka)) return {};
  const driver = createRequire(join(packageRoot(), 'package.json')).resolve('@platformatic/kafka');
  return {
    '@platformatic/kafka': join(packageRoot(), 'engine/connectors/kafka/driver-without-registry.js'),
    'kafka-driver-files': dirname(driver),
    // It would look for its WebAssembly in a file.
    '@platformatic/wasm-utils': '@platformatic/wasm-utils/bundled',
  };
}
